"""Everything of flexbid that touches the world: files, the store, the clock, the network and Dagster."""
