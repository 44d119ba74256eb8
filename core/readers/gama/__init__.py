"""GNU Gama's input and result files."""
