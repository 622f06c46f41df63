"""Minimise a score over log lam: its range, one lam, or a lam for each axis."""
