"""The one path by which tables are read: bytes to cells, cells to columns, columns to values."""
