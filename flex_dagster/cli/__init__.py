"""The `flexbid` command. Heavy libraries are imported inside the commands, so that it starts quickly."""
