"""Benchmarks for asv, and `python -m benchmarks.compare`."""
