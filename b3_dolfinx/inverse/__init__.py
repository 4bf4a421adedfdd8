"""From transmission eigenvalues to the index."""
