"""`reweight`: iteratively reweighted least squares, robust or asymmetric."""
