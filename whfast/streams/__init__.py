"""`Stream`: smoothing as the data arrive."""
