"""Least-squares smoothing of any size: `smooth`, `hpfilter` and `Stream`."""
