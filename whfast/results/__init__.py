"""`Fit`, which every method returns, with its pictures and its stored form."""

from whfast.results.fit import Fit, normal_reach
from whfast.results.interpolation import interpolate, located
from whfast.results.record import Selection
from whfast.results.storage import restored_selection, saved_selection

__all__ = [
    "Fit",
    "Selection",
    "interpolate",
    "located",
    "normal_reach",
    "restored_selection",
    "saved_selection",
]
