"""The graph. Each gate's module declares its assets; `graph` wires them for Dagster, and `step` runs one."""
