"""Coordinate transformations from common points."""
