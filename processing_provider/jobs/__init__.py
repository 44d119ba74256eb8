"""The job that a series' GeoPackage remembers: writing it down, and taking it up again."""
