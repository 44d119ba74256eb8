"""The values that the steps pass to each other, and the geometry that relates them."""
