"""A site's home: its folder and its site file."""
