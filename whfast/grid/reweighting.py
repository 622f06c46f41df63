"""`smooth_grid(..., reweight=...)`. The rules are those of a series.

`Robust` looks at a point's neighbours, and so is applied along each axis in turn. A cell gets the
least of those weights: a streak is an outlier across itself, and a real peak along no axis.
"""

import math
from collections.abc import Callable

import numpy as np

from whfast.engine import Reweigher, converge_by
from whfast.errors import InputError, warn
from whfast.grid.arguments import AxisLams
from whfast.grid.penalty import Pair
from whfast.hints import Array, Integers, Matrix
from whfast.inputs import Baseline, Edf, Envelope, Robust, Scheme
from whfast.results import Reweighting, Selection

Choice = tuple[Pair, Selection | None]
_MOST_CHOICES, _CLOSE, _CONVERGED = 9, 1e-4, 0.02  # as for a series


def _snake(shape: tuple[int, ...], axis: int) -> Integers:
    """The cells along that axis, line after line, and back and forth so that none is far from
    the last."""
    lines = (
        np.moveaxis(np.arange(math.prod(shape)).reshape(shape), axis, -1)
        .reshape(-1, shape[axis])
        .copy()
    )
    lines[1::2] = lines[1::2, ::-1]
    return lines.ravel()


class _AlongEachAxis(Reweigher):
    def __init__(self, scheme: Scheme, y: Array, base: Array, fewest: int) -> None:
        self._paths = [_snake(y.shape, axis) for axis in range(y.ndim)]
        self._each = [
            Reweigher(scheme, y.ravel()[None, at], base.ravel()[None, at], fewest)
            for at in self._paths
        ]
        self.moving = np.ones(1, bool)
        self._join()

    def _join(self) -> None:
        self.weights = np.full((1, len(self._paths[0])), np.inf)
        for at, own in zip(self._paths, self._each, strict=True):
            self.weights[0, at] = np.minimum(self.weights[0, at], own.weights[0])

    def update(self, curves: Matrix, step: int) -> None:
        for at, own in zip(self._paths, self._each, strict=True):
            own.moving[:] = True
            own.update(curves[:, at], step)
        self.moving[:] = any(own.moving[0] for own in self._each)
        self._join()


def check_choice(scheme: Scheme, wanted: AxisLams) -> None:
    if isinstance(scheme, Envelope) and scheme.rechoose:
        raise InputError("reweight with rechoose scans one lam, and a table has one for each axis")
    if wanted.choice == "auto" and not isinstance(scheme, Robust):
        raise InputError(
            f'lam="auto" with reweight={type(scheme).__name__} scans one lam, and a table has one '
            "for each axis; give numbers or a Period"
        )
    if isinstance(wanted.choice, str) and isinstance(scheme, Baseline):
        warn(
            f"lam={wanted.choice!r} suits a surface through the peaks, not a baseline under them; "
            "give numbers or a Period"
        )


def reweighted(
    scheme: Scheme,
    wanted: AxisLams,
    cells: tuple[Array, Array, int],
    choose: Callable[[Array], Choice],
    fit: Callable[[Array, Pair], Array],
) -> tuple[Choice, Reweighting]:
    """`cells` is y and the base weights, both zero in the gaps, and the fewest that fix a surface.

    An `Edf` goes by the final weights, and any other lam by the cells that `Robust` keeps.
    """
    (y, base, fewest), robust, most = cells, isinstance(scheme, Robust), int(scheme.max_iterations)
    sign, aimed = (
        -1.0 if getattr(scheme, "peaks", "") == "down" else 1.0,
        isinstance(wanted.choice, Edf),
    )

    def start() -> Reweigher:
        if robust:
            return _AlongEachAxis(scheme, y, base, fewest)
        return Reweigher(scheme, sign * y.reshape(1, -1), base.reshape(1, -1), fewest)

    chosen, moved = choose(base * (start().weights.reshape(y.shape) > 0)), 0.0
    for count in range(1, _MOST_CHOICES * (1 + aimed) + 1):
        lams = chosen[0]
        found, counts = converge_by(
            start(),
            lambda _, own, lams=lams: sign * fit(own.reshape(y.shape), lams).reshape(1, -1),  # type: ignore[misc]
            most,
        )
        weights = found.reshape(y.shape)
        if not (aimed or (robust and np.isnan(wanted.given).any())):
            break
        again = choose(weights if aimed else base * (weights > 0))
        moved = max(
            abs(math.log(a / b)) if a != b else 0.0 for a, b in zip(again[0], lams, strict=True)
        )
        last = moved < _CLOSE or count == _MOST_CHOICES * (1 + aimed)
        chosen = again if aimed or not last else chosen
        if last:
            break
    converged = np.asarray(counts[0] >= 0 and moved < _CONVERGED)
    aside = (base > 0) & (weights == 0)
    return chosen, Reweighting(
        weights, aside, isinstance(scheme, Baseline), np.asarray(abs(counts[0])), converged
    )
