"""Geocentric baselines and positions."""
