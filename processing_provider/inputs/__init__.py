"""A run's layers and files, as the core's values."""
