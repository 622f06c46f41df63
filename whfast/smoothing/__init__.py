"""Least-squares smoothing of any size: `smooth` and `hpfilter`."""
