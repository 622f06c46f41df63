"""The rules of iteratively reweighted least squares."""
