"""Which points stood still between two epochs, and how far the others moved."""
