"""`Fit`, which every method returns, with its stored form."""

from whfast.results.constraints import Monotone, ShapeConstraints
from whfast.results.continuation import Pads, Widened
from whfast.results.extension import ExtendedModel
from whfast.results.fit import Fit, normal_reach
from whfast.results.interpolation import (
    Sites,
    check_derivative,
    interpolate,
    located,
    pace_of,
    sites_of,
)
from whfast.results.links import LINKS, LOG, LOGIT, Link
from whfast.results.long_gaps import long_gaps
from whfast.results.model import Composite, Linear, Model, Reweighting
from whfast.results.record import Selection, picked_selection
from whfast.results.reweighted import ReweightedFit, warn_unless_converged
from whfast.results.storage import (
    FORMAT_VERSION,
    check_version,
    restored_selection,
    saved_selection,
)

__all__ = [
    "FORMAT_VERSION",
    "LINKS",
    "LOG",
    "LOGIT",
    "Composite",
    "ExtendedModel",
    "Fit",
    "Linear",
    "Link",
    "Model",
    "Monotone",
    "Pads",
    "ReweightedFit",
    "Reweighting",
    "Selection",
    "ShapeConstraints",
    "Sites",
    "Widened",
    "check_derivative",
    "check_version",
    "interpolate",
    "located",
    "long_gaps",
    "normal_reach",
    "pace_of",
    "picked_selection",
    "restored_selection",
    "saved_selection",
    "sites_of",
    "warn_unless_converged",
]
