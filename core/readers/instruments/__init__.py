"""The files of surveying instruments."""
