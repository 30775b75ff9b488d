"""Files that hold records, such as CSV and JSON lines: how they are told from plain text, and read."""
