"""The result of a call with `by`."""

from collections.abc import Hashable
from typing import Any, cast

import numpy as np

from whfast.errors import InputError
from whfast.grouping.model import GroupedModel
from whfast.hints import Array, PerSeries
from whfast.inputs import dimensions
from whfast.kinds import Axes, Each, Moment, Places, Values
from whfast.names import public
from whfast.pictures import Scene, draw_groups, panels
from whfast.results import Fit

_FOR_POINTS = ("weights",)
_NUMBERS = ("iterations", "converged", "n_parameters", "proven")
_OTHERS = ("growth", "tie_break", "breaks", "first", "knots", "slope_changes", "lam_range")


@public
class GroupedFit(Fit[Values, Each]):
    """A `Fit` from a call with `by`. Values are in the caller's order.

    What is one number for a series, such as `lam` or `edf`, has one for each of `groups`. So has
    what the method's own result adds, such as `iterations` or `breaks`. `predict` gives a curve for
    each group, which for pandas is a column.
    """

    groups: list[Hashable]
    _model: GroupedModel

    def __init__(self, model: GroupedModel, order: int, method: str) -> None:
        self._model = model
        super().__init__(
            model.layout.points(model.values), self._series(model.lam), order, method, model
        )
        self.groups = list(model.groups.keys.values)

    @classmethod
    def of_parts(cls, model: GroupedModel) -> "GroupedFit":
        methods = {part.fit.method for part in model.parts}
        fit = cls(
            model, model.parts[0].fit.order, methods.pop() if len(methods) == 1 else "several"
        )
        if model.parts[0].fit.lam is None:
            fit.lam = cast(Each, None)
        return fit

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

    def _curve_at(self, x: object, derivative: int) -> Each | Values:
        model = self._model
        if dimensions(x) == 0:
            return self._series(model.predict([cast(Moment, x)], derivative)[..., 0])
        if dimensions(x) > 1:
            raise InputError("x must be one position or a 1-D array")
        curves = model.predict(cast(Places, x), derivative)
        return cast(Values, model.layout.group_curves(curves, model.groups.keys, cast(Places, x)))

    def __getattr__(self, name: str) -> Any:
        known = name in (*_FOR_POINTS, *_NUMBERS, *_OTHERS)
        if not (known and hasattr(self._model.parts[0].fit, name)):
            raise AttributeError(f"this fit has no attribute {name!r}")
        if name in _FOR_POINTS:
            points = self._model.points(lambda fit: getattr(fit, name))
            return self._model.layout.of_quantity("other").points(points)
        if name in _NUMBERS:
            return self._series(self._model.each(lambda fit: getattr(fit, name)))
        each = np.full(self._model.count, None, object)
        for number, _, fit in self._model.parts:
            each[int(number)] = getattr(fit, name)
        return self._series(each)

    def _shown_weights(self) -> Array:
        return self._model.points(lambda fit: fit._shown_weights())

    def _draw(self, ax: Axes | list[Axes] | None, scene: Scene, log: bool | None) -> Axes:
        where = panels(len(self.groups)) if ax is None else ax
        return draw_groups(where, scene, self.groups, self._model.groups.members, log)
