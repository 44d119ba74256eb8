"""Files that are not tables: GNU Gama's XML, Leica GSI, covariance matrices, and our own results."""
