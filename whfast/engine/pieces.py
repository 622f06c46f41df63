"""The pieces of a stream, and the units that it works in without having seen its data."""

import math

import numpy as np

from whfast.engine.memory import doubles
from whfast.engine.problem import Problem
from whfast.engine.surveying import survey_series
from whfast.engine.threads import Runner
from whfast.errors import InputError
from whfast.hints import Array, Vector
from whfast.inputs import naming_faults
from whfast.kernels.smoother.survey import Units

LARGEST = 1e250  # a stream cannot scale data that it has not seen

_ALONE = Runner(1)


def stream_units(lam: float) -> Units[float]:
    """Units that need no look at the data: lam itself sets the scale of the weights."""
    if lam == 0 or lam == math.inf:
        return Units(1.0, 1.0, 1e100 if lam == 0 else 0.0)
    scale = math.ldexp(1.0, math.frexp(min(max(lam, 1e-250), 1e250))[1])
    return Units(1.0, 1.0 / scale, min(scale / lam, 1e100))


def checked_piece(y: Array, weights: Array | None) -> tuple[Vector, Vector | None]:
    """A piece as float64, with NaN where nothing was observed. It may be the caller's own array."""
    values = doubles(y)
    if not len(values) or (weights is None and -LARGEST <= values.min() <= values.max() <= LARGEST):
        return values, None
    with naming_faults(values, weights):
        totals = survey_series(Problem(values, weights, None, 1), _ALONE)
    if totals.peak > LARGEST:
        raise InputError(f"y holds {totals.peak:g}; a stream takes values up to {LARGEST:g}")
    if weights is None:
        return values, None
    return np.where(weights > 0, values, np.nan), np.array(weights, float)
