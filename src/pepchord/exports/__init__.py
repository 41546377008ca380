"""A result as files: its tables, and the formats that other programs read."""
