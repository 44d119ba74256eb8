"""Horizontal strain and rotation from displacements."""
