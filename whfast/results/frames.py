"""A fit as a long pandas frame."""

from collections.abc import Hashable, Sequence

import numpy as np

from whfast.extras import require
from whfast.hints import Array
from whfast.inputs import Layout
from whfast.kinds import Frame

_COLUMNS = ("data", "value", "residual", "se", "lower", "upper")


def long_frame(layout: Layout, beside: dict[Hashable, Array], arrays: Sequence[Array]) -> Frame:
    """`arrays` have the series along their last axis, and `beside` an entry for each position.

    Or it has one for each point.
    """
    pd = require("pandas", "pandas")
    shape = arrays[0].shape
    laid = layout.outer_shape(shape)
    places, levels = np.indices(laid).reshape(len(laid), -1), []
    for size, labels, at in zip(laid, layout.labels(laid), places, strict=True):
        index = (
            pd.RangeIndex(size)
            if labels is None
            else labels
            if hasattr(labels, "nlevels")
            else pd.Index(labels)
        )
        levels += [index.get_level_values(k)[at] for k in range(index.nlevels)]
    index = levels[0] if len(levels) == 1 else pd.MultiIndex.from_arrays(levels)
    columns = {
        name: own[places[layout.axis]] if own.ndim == 1 else layout.outwards(own).ravel()
        for name, own in beside.items()
        if name not in index.names or own.ndim > 1
    }
    for name, array in zip(_COLUMNS, arrays, strict=True):
        columns[name] = np.moveaxis(np.asarray(array), -1, layout.axis).ravel()
    return pd.DataFrame(columns, index)
