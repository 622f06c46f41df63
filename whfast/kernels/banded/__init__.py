"""Factors of banded matrices."""
