"""Each option, declared once and read once."""
