"""The domain of flexbid: no Dagster, database, network or clock.

Signs: net export is MW to the grid; a cost is positive, a revenue negative.
"""
