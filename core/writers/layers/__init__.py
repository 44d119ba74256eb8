"""Results as layers: named columns in the users' units, with geometry. Nothing here writes a file."""
