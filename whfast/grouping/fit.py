"""The results of a call with `by`, and of a batch that was fitted a series at a time."""

from collections.abc import Callable, Hashable
from operator import attrgetter
from typing import Any, Self, cast

import numpy as np

from whfast.errors import InputError
from whfast.grouping.batches import BatchModel
from whfast.grouping.model import GroupedModel
from whfast.hints import Array, PerSeries
from whfast.inputs import Quantity, dimensions
from whfast.kinds import Axes, Each, Moment, Places, Values
from whfast.names import public
from whfast.pictures import Scene, draw_groups, panels
from whfast.results import Fit

_FOR_POINTS = ("weights", "expected", "actual_to_expected", "deviance_residuals")
_NUMBERS = ("iterations", "converged", "n_parameters", "proven", "deviance")
_OTHERS = ("growth", "tie_break", "breaks", "first", "knots", "slope_changes", "lam_range")


class _JoinedFit(Fit[Values, Each]):
    """A fit that is made of parts, and has whatever their own results add."""

    _model: GroupedModel | BatchModel

    def __init__(self, model: GroupedModel | BatchModel, order: int, method: str) -> None:
        self._model = model
        values = model.layout.points(model.values)
        super().__init__(values, self._series(model.lam), order, method, model)

    @classmethod
    def of_parts(cls, model: GroupedModel | BatchModel) -> Self:
        parts = _flat(model).parts
        methods = {part.fit.method for part in parts}
        fit = cls(model, parts[0].fit.order, methods.pop() if len(methods) == 1 else "several")
        if parts[0].fit.lam is None:
            fit.lam = cast(Each, None)
        return fit

    def _of_points(self, read: Callable[[Fit], object]) -> Array:
        found = _flat(self._model).points(read)
        return self._model.shaped(found) if isinstance(self._model, BatchModel) else found

    def __getattr__(self, name: str) -> Any:
        known = name in (*_FOR_POINTS, *_NUMBERS, *_OTHERS)
        if not (known and hasattr((flat := _flat(self._model)).parts[0].fit, name)):
            raise AttributeError(f"this fit has no attribute {name!r}")
        if name in _FOR_POINTS:
            points = self._of_points(attrgetter(name))
            points = np.nan_to_num(points) if name == "weights" else points
            return self._model.layout.of_quantity("other").points(points)
        if name in _NUMBERS:
            return self._series(flat.each(attrgetter(name)).reshape(self._model.lam.shape))
        each = np.full(flat.lam.shape, None, object)
        for number, _, fit in flat.parts:
            each[(..., int(number)) if each.ndim > 1 else int(number)] = getattr(fit, name)
        return self._series(each.reshape(self._model.lam.shape))

    def _band(self, level: float) -> tuple[Array, Array]:
        if self._model.link is None:
            return super()._band(level)
        lower, upper = (self._of_points(lambda fit, k=k: fit._band(level)[k]) for k in (0, 1))  # type: ignore[misc]
        return lower, upper

    def _shown_weights(self) -> Array:
        return self._of_points(lambda fit: fit._shown_weights())


def _flat(model: GroupedModel | BatchModel) -> GroupedModel:
    return model.flat if isinstance(model, BatchModel) else model


@public
class BatchFit(_JoinedFit[Values, Each]):
    """A `Fit` of a batch whose series were fitted one by one.

    That is so for `graduate`, `graduate_counts` and `sprague`, and for `smooth` with constraints or
    with an `x` for each series. What the method's own result adds, such as `expected`, `iterations`
    or `breaks`, is here too, for each point or each series.
    """


@public
class GroupedFit(_JoinedFit[Values, Each]):
    """A `Fit` from a call with `by`. Values are in the caller's order.

    What is one number for a series, such as `lam` or `edf`, has one for each of `groups`. So has
    what the method's own result adds, such as `iterations` or `breaks`. `predict` gives a curve for
    each group, which for pandas is a column. `fit[key]` is one group's own fit.
    """

    groups: list[Hashable]
    _model: GroupedModel
    __iter__ = None  # or `__getitem__` would make it look like a sequence

    def __init__(self, model: GroupedModel, order: int, method: str) -> None:
        super().__init__(model, order, method)
        self.groups = list(model.groups.keys.values)

    def __contains__(self, key: Hashable) -> bool:
        return key in self._model.numbers

    def __getitem__(self, key: Hashable) -> Fit[Values, Any]:
        if key not in self:
            raise KeyError(f"{key!r} is not among the groups, {self.groups!r:.80}")
        return self._model.group(self._model.numbers[key])

    def _series(self, numbers: PerSeries) -> Each:
        return cast(Each, self._model.layout.groups(np.asarray(numbers), self._model.groups.keys))

    def _at_points(self, numbers: Array) -> Array:
        return numbers[..., self._model.groups.codes()]

    def _beside(self) -> dict[Hashable, Array]:
        (keys, names), codes = self._model.groups.keys, self._model.groups.codes()
        levels = [keys] if len(names) == 1 else list(zip(*keys, strict=True))
        own = {
            name if name is not None else f"group{k or ''}": np.fromiter(level, object)[codes]
            for k, (name, level) in enumerate(zip(names, levels, strict=True))
        }
        return own | super()._beside()

    def _curve(self, array: Array, x: object, quantity: Quantity) -> Each | Values:
        if x is None or not dimensions(x):
            return super()._curve(array, x, quantity)
        keys = self._model.groups.keys
        return cast(Values, self._model.layout.group_curves(array, keys, cast(Places, x)))

    def _places(self, x: object) -> Places:
        if dimensions(x) > 1:
            raise InputError("x must be one position or a 1-D array")
        return cast(Places, x) if dimensions(x) else [cast(Moment, x)]

    def _draw(self, ax: Axes | list[Axes] | None, scene: Scene, log: bool | None) -> Axes:
        where = panels(len(self.groups)) if ax is None else ax
        return draw_groups(where, scene, self.groups, self._model.groups.members, log)
