"""Linear algebra that knows nothing of surveying."""
