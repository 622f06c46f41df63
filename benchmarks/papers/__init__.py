"""The tables of the five papers, beside whfast's: `python -m benchmarks.papers NAME`."""
