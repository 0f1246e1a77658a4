"""One reader per file format. Imports, the inbox and downloads share them."""
