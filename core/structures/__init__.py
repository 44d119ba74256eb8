"""Movements in a structure's own terms: along its axis, between pairs of points, of blocks, and as a surface."""
