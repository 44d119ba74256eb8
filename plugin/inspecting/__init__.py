"""Clicking on a result in the map."""
