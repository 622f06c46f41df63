"""The compiled entry points behind `whfast.jit`, `whfast.cabi` and `whfast export`."""

from whfast.embedding import batches, entries, factors, lam_search, streaming
from whfast.embedding.c_entry import smooth_entry
from whfast.embedding.calling import embedded, real, whole
from whfast.embedding.exporting import export
from whfast.embedding.workspace import (
    BAD_LENGTH,
    BAD_POSITIONS,
    NOT_FACTORED,
    SHORT_OUT,
    SHORT_WORK,
    work_size,
)

__all__ = [
    "BAD_LENGTH",
    "BAD_POSITIONS",
    "NOT_FACTORED",
    "SHORT_OUT",
    "SHORT_WORK",
    "batches",
    "embedded",
    "entries",
    "export",
    "factors",
    "lam_search",
    "real",
    "smooth_entry",
    "streaming",
    "whole",
    "work_size",
]
