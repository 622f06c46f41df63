"""`Fit`, which every method returns, with its stored form."""

from whfast.results.constraints import Monotone, ShapeConstraints
from whfast.results.continuation import Pads, Widened
from whfast.results.extension import ExtendedModel
from whfast.results.fit import Fit, normal_reach
from whfast.results.interpolation import interpolate, located
from whfast.results.model import Composite, Linear, Model
from whfast.results.record import Selection
from whfast.results.storage import restored_selection, saved_selection

__all__ = [
    "Composite",
    "ExtendedModel",
    "Fit",
    "Linear",
    "Model",
    "Monotone",
    "Pads",
    "Selection",
    "ShapeConstraints",
    "Widened",
    "interpolate",
    "located",
    "normal_reach",
    "restored_selection",
    "saved_selection",
]
