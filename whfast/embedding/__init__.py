"""The compiled entry points behind `whfast.jit`, `whfast.cabi` and `whfast export`."""

from whfast.embedding import entries, gcv_search
from whfast.embedding.c_entry import smooth_entry
from whfast.embedding.entries import BAD_LENGTH, NOT_FACTORED, SHORT_OUT, SHORT_WORK
from whfast.embedding.exporting import export

__all__ = [
    "BAD_LENGTH",
    "NOT_FACTORED",
    "SHORT_OUT",
    "SHORT_WORK",
    "entries",
    "export",
    "gcv_search",
    "smooth_entry",
]
