"""Limits on what is read. They lie above real use, and keep a damaged or hostile file from exhausting the machine."""

MB = 1_000_000

FILE_BYTES = 300 * MB  # a month of energy bids is about 150 MB
UNPACKED_BYTES = 2500 * MB  # of a zip file or workbook in all
SHEET_BYTES = 600 * MB  # of one worksheet, unpacked
TEXT_BYTES = 100 * MB  # of a CSV file
DOCUMENT_BYTES = 50 * MB  # of a JSON or XML download
SETTINGS_BYTES = 5 * MB  # of a site or problem file
ROWS = 1_100_000  # per table: 31 years of quarter hours, or a full worksheet
CELLS = 15_000_000
COLUMNS = 500
NESTING = 32
ZIP_MEMBERS = 1000
ZIP_DEPTH = 2  # a workbook in a zip file
