"""What goes to the client: a map sheet and a drawing, from the GeoPackage of a result."""
