"""From the model of a fit to what its pictures show."""

from collections.abc import Hashable
from contextlib import suppress

import numpy as np

from whfast.errors import WhfastError
from whfast.hints import Array
from whfast.pictures import Scene
from whfast.results.extension import ExtendedModel
from whfast.results.model import Model

_MOST_WEIGHED = 1000  # series; a picture shows far fewer


def _labelled(model: Model, y: Array, values: Array | None, quantity: Hashable) -> Scene:
    layout, ticks, index = model.layout, model.ticks(), model.layout.ticks()
    for level in map(index.get_level_values, range(index.nlevels)) if index is not None else ():
        if ticks is not None and level.dtype == ticks.dtype and np.array_equal(level, ticks):
            index, ticks = level, None  # x is a level of the index, which knows its name
    labels = layout.labels(y.shape)
    names = labels[1 - layout.axis % 2] if len(labels) == 2 else None
    y, along = np.asarray(y), index if ticks is None else ticks
    aside = np.isfinite(y) & np.isnan(model.residuals()) & np.isfinite(model.values)
    return Scene(
        y, values, quantity, np.asarray(aside), along, None if names is None else list(names)
    )


def scene_of(model: Model, band: tuple[Array, Array] | None) -> Scene:
    """The data and the curve."""
    name = getattr(model.layout, "name", None)
    quantity = "rate" if name is None and model.link else name
    scene = _labelled(model, model.data(), np.asarray(model.values), quantity)
    return scene._replace(
        band=band and (np.asarray(band[0]), np.asarray(band[1])),
        rates=bool(model.link),
        penalty=model.local_penalty(),
    )


def weights_of(model: Model, batch: tuple[int, ...]) -> Array:
    """The weight of each point, where a weighted residual has a meaning; otherwise 1."""
    weights = np.ones(model.values.shape)
    if not isinstance(model, ExtendedModel) and np.prod(batch) <= _MOST_WEIGHED:
        for index in np.ndindex(batch):
            with suppress(WhfastError):
                own = model.linear(index).weights.reshape(weights[index].shape)
                weights[index] = np.where(own > 0, own, own.max() or 1.0)
    return weights


def residual_scene_of(model: Model, weights: Array) -> Scene:
    """The residuals, on the scale that was smoothed."""
    residuals, quantity = np.asarray(model.data() - model.values), "residual"
    if link := model.link:
        with np.errstate(invalid="ignore"):
            residuals = link.of(model.data()) - link.of(model.values)
        quantity = f"{link.name} residual"
    if np.ptp(weights):
        residuals, quantity = residuals * np.sqrt(weights), f"weighted {quantity}"
    return _labelled(model, residuals, None, quantity)
