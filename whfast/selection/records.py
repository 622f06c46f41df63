"""One `Selection` for a batch, from those of its parts."""

import math
from collections.abc import Sequence

import numpy as np

from whfast.hints import Array, Saved
from whfast.results import Selection

_CURVES = ("lams", "scores", "minima")
_FLAGS = (
    "at_bound",
    "passed_over",
    "nearly_interpolates",
    "correlated",
    "heteroscedastic",
    "ambiguous",
)
_NOISE = {"correlation": np.nan, "deviation": np.nan, "noise": np.array("", "U11")}


def gathered(
    criterion: str, shape: tuple[int, ...], parts: Sequence[tuple[Array, Selection]], noise: bool
) -> Selection:
    """Each part has the flat numbers of its series, and replaces what earlier parts said of them.

    A series that is in no part has no trials. With `noise`, the record has what "auto" estimates.
    """
    size = math.prod(shape)
    fields: Saved = {}
    for name in _CURVES:
        width = max((getattr(record, name).shape[-1] for _, record in parts), default=0)
        curves = np.full((size, width), np.nan)
        for numbers, record in parts:
            own = getattr(record, name)
            curves[numbers] = np.nan
            curves[numbers, : own.shape[-1]] = own
        curves = curves[:, ~np.isnan(curves).all(axis=0)] if name == "minima" else curves
        fields[name] = curves.reshape(*shape, curves.shape[1])
    for name in (*_FLAGS, *_NOISE) if noise else _FLAGS:
        each = np.full(size, _NOISE.get(name, False))
        for numbers, record in parts:
            if (own := getattr(record, name)) is not None:
                each[numbers] = own
        fields[name] = each.reshape(shape) if shape else each.item()
    return Selection(criterion, decided=any(own.decided for _, own in parts), **fields)
