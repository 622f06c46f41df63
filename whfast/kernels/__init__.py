"""Compiled algorithms, one to a file: arrays in, arrays out, a status back."""
