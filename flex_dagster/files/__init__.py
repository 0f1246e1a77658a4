"""From bytes to cells, numbers and times, in any dialect."""
