"""The compiled entry points behind `whfast.jit` and `whfast.cabi`."""

from whfast.embedding.c_entry import smooth_entry
from whfast.embedding.entries import BAD_LENGTH, NOT_FACTORED, SHORT_OUT, SHORT_WORK

__all__ = ["BAD_LENGTH", "NOT_FACTORED", "SHORT_OUT", "SHORT_WORK", "smooth_entry"]
