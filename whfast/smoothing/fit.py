"""The diagnostics of a least-squares fit, each computed when first asked for."""

from operator import attrgetter
from typing import ClassVar, Literal, Self, TypeAlias

import numpy as np

from whfast.engine import (
    Options,
    Problem,
    Repeats,
    Runner,
    SeriesFactorisation,
    measure,
    merge,
    solve,
    sums_leverages,
    total,
    uniform_edf,
)
from whfast.errors import WhfastError, warn
from whfast.factorisation import Factorisation
from whfast.forking import cached_property
from whfast.hints import Array, Index, Mask, PerSeries, Points, Saved
from whfast.inputs import Call, Positions, restored_layout, restored_positions, temporary_array
from whfast.kinds import Places
from whfast.results import (
    Model,
    Selection,
    interpolate,
    located,
    picked_selection,
    restored_selection,
    saved_selection,
)
from whfast.selection import examine
from whfast.smoothing.aliasing import file_of

Loss: TypeAlias = Literal["overwritten", "changed"]

MOST_COPIED = 1 << 17  # a fit keeps its own copy of data up to this size
# What a fit still knows once y is lost: the key in its stored form, and the attribute.
_KEPT = {"scored": "_scored", "tallied": "_sums", "edf": "_edf", "variances": "_variances"}


def fingerprint(*arrays: Array | None) -> bytes:
    """A sample of each array, by which to notice that the caller has reused it."""
    picks = (a.flat[:: a.size // 256 + 1 | 1] for a in arrays if a is not None)
    return b"".join(np.asarray(pick, float).tobytes() for pick in picks)


class SmoothModel(Model):
    """The model of `smooth`. It reads its options from the call, but its data are those `given`."""

    kind: ClassVar[str] = "smooth"
    lam: PerSeries
    method: str
    examined = False  # whether `chosen` has its diagnostics
    lost: Loss | None = None  # what has become of y
    data_print: bytes | None = None  # of y and the weights, if they are the caller's own arrays
    values_print: bytes | None = None

    def __init__(self, call: Call, y: Array, weights: Array | None) -> None:
        self.call, self.given, self.layout = call, (y, weights), call.layout

    degree = property(attrgetter("call.order"))
    scale = property(attrgetter("call.scale"))
    periodic = property(attrgetter("call.periodic"))
    max_gap = property(attrgetter("call.max_gap"))

    def know(self, name: str, value: PerSeries) -> None:
        """Keep one of `_KEPT`."""
        vars(self)[_KEPT[name]] = value

    def leave_gaps(self, max_gap: int | float) -> None:
        """The values have them already."""
        self.call.max_gap = max_gap

    def seen(self, points: Problem) -> Mask:
        """Which points were observed, even if reweighting has left them out."""
        aside = self.reweighting and self.reweighting.aside
        return points.seen() if aside is None else points.seen() | aside

    def _loss(self) -> Loss | None:
        before = self.data_print
        return self.lost or ("changed" if before and before != fingerprint(*self.given) else None)

    @property
    def _points(self) -> Problem:
        """The caller's own points."""
        if loss := self._loss():
            cause = (
                "`out` replaced it" if loss == "overwritten" else "it or the weights have changed"
            )
            raise WhfastError(
                f"this diagnostic needs y, but {cause}; a fit keeps no copy of large data, so read "
                "the diagnostics before a change, or smooth a copy"
            )
        return Problem.of(*self.given, self.call.order, self.call.periodic, self.call.penalty)

    @property
    def _options(self) -> Options:
        return Options(self.call.method, self.call.digits)

    @property
    def positions(self) -> Positions | None:
        return self.call.positions

    def _merged(self) -> tuple[Problem, Repeats | None]:
        return merge(self._points, self.call.positions)

    def _runner(self) -> Runner:
        return Runner(self.call.workers)

    @cached_property
    def _scored(self) -> Array:
        return measure(*self._merged(), self.lam, self._runner())

    @cached_property
    def _sums(self) -> Array:
        """m and F. Summing the residuals is quicker, if the values are intact and precise."""
        values = self.values
        if values.ndim > 1 or self.lost:
            return self._scored
        if values.size <= MOST_COPIED:  # the caller may have changed them
            exact = self.lam == 0 or self._points.n == self._points.free
            return (
                self._scored if exact else total(self._points, self._solution, True, self._runner())
            )
        if values.dtype == float and self.values_print == fingerprint(values):
            return total(self._points, values, True, self._runner())
        return self._scored

    def observed(self) -> PerSeries:
        return self._sums[0]

    def misfit(self) -> PerSeries:
        return self._sums[1]

    def roughness(self) -> PerSeries:
        return self._scored[2]

    @cached_property
    def _edf(self) -> PerSeries:
        options = self._options
        if self.values.ndim > 1 or self.lost == "overwritten" or self.lam == 0:
            return self._scored[3]
        if self.method == "steady" and (
            edf := uniform_edf(self._merged()[0], float(self.lam), options)
        ):
            return edf
        if "_variances" in vars(self) or sums_leverages(self.values.size, options):
            return total(self._points, self._variances, False, self._runner())[1]
        return self._scored[3]

    def edf(self) -> PerSeries:
        return self._edf

    def weights(self, index: Index = ()) -> Array:
        return self._points.pick(index).observed_weights()

    def working_residuals(self, index: Index = ()) -> Array:
        points = self._points.pick(index)
        return np.where(points.seen(), points.y - self.values[index].astype(float), 0.0)

    def counted(self) -> Array:
        """The terms of `observed`."""
        return self._points.seen().astype(float)

    def squares(self) -> Array:
        """The terms of the misfit."""
        points = self._points
        return (
            self.weights() * np.where(points.seen(), points.y - self._in_doubles(False), 0.0) ** 2
        )

    def own_positions(self) -> list[Positions | None]:
        return [self.call.positions]

    def node_penalty(self) -> Array | None:
        return None if self.call.penalty is None else self.at_nodes(self.call.penalty)

    def penalty_weights(self) -> Array:
        return self._of_differences(0 if self.call.periodic else self.call.order)

    def factorisation(self) -> Factorisation:
        return SeriesFactorisation(self._merged()[0], self.lam, self._options, self.call.workers)

    def data(self) -> Array:
        points = self._points
        return np.where(self.seen(points), points.y, np.nan)

    @cached_property
    def _examined(self) -> Selection | None:
        chosen = self.chosen
        if chosen is None or self.examined or self._loss():  # the record is still good
            return chosen
        problem = self._merged()[0]
        merged = self.values.shape[-1] / problem.n
        return examine(chosen, problem, self.lam, merged, self.scale, self._runner())

    def selection(self) -> Selection | None:
        return self._examined

    def predict(self, x: Places | None, derivative: int = 0) -> Array:
        call, positions = self.call, self.call.positions
        values = self._in_doubles(derivative > 0 or self._is_beyond(positions, x))
        rest = call.order, derivative, call.periodic, None, self.node_penalty()
        found = interpolate(positions, values, x, *rest)
        return self.without_gaps(found, x, positions)

    def picked(
        self, index: Index, positions: Positions | None, points: Points = slice(None)
    ) -> Self:
        def pick(array: Array) -> Array:
            return array[index][..., points]

        y, weights, *_ = self._points
        call = self.call.but(positions=positions)
        if call.penalty is not None:
            call.penalty = pick(np.broadcast_to(call.penalty, y.shape))
        model = type(self)(call, pick(y), None if weights is None else pick(weights))
        lam = self.lam[index] if isinstance(self.lam, np.ndarray) else self.lam
        model.lam, model.method = lam if np.ndim(lam) else float(lam), self.method
        model.values, model.chosen = pick(self.values), picked_selection(self.chosen, index)
        model.examined = self.examined
        model.reweighting = self.reweighting and self.reweighting.pick(index, points)
        return model

    def _is_beyond(self, positions: Positions | None, x: Places | None) -> bool:
        if x is None or self.values.dtype == float:
            return False
        nodes, places = located(positions, 1, x)
        last = self.values.shape[-1] - 1 if positions is None else nodes[-1]
        return bool(((places < nodes[0]) | (places > last)).any())

    def _in_doubles(self, magnified: bool) -> Array:
        """The values before they were rounded to float32, or left out by `max_gap`."""
        if self.call.max_gap is not None:
            return self._solution
        if self.values.dtype == float:
            return self.values
        if "_solution" in vars(self) or not self._loss():
            return self._solution
        if magnified:
            warn(
                "y has been overwritten or changed, so this is computed from the float32 "
                "values, and magnifies their rounding; smooth a copy of y, or float64"
            )
        return self.values

    @cached_property
    def _solution(self) -> Array:
        """That of data on disk is kept there too."""
        problem, positions = self._merged()[0], self.call.positions
        on_disk = problem.y.size > MOST_COPIED and file_of(problem.y) is not None
        values = (temporary_array if on_disk else np.empty)(problem.y.shape)
        options = Options(self.call.method, self.call.digits, False, on_disk)
        solve(problem, self.lam, values, options, Runner(self.call.workers, False, True))
        return values if positions is None else positions.spread(values)

    def solution(self) -> Array:
        if self.call.periodic:
            raise WhfastError(
                "extend has no meaning with periodic=True; predict wraps round the period"
            )
        return np.where(np.isnan(self.values), np.nan, self._in_doubles(True))

    def saved(self) -> Saved:
        call, own = self.call, vars(self)
        return {
            "y": self.given[0],
            "weights": self.given[1],
            "order": call.order,
            "lam": self.lam,
            "values": self.values,
            "method": self.method,
            "asked": call.method,
            "digits": call.digits,
            "workers": call.workers,
            "periodic": call.periodic,
            "scale": call.scale,
            "penalty": call.penalty,
            "layout": self.layout.saved(),
            "positions": call.positions and call.positions.saved(),
            "selection": saved_selection(own.get("_examined", self.chosen)),
            "examined": self.examined or "_examined" in own,
            "lost": self._loss(),
            "intact": self.values_print == fingerprint(self.values),
            "known": {key: own[name] for key, name in _KEPT.items() if name in own},
        }

    @classmethod
    def restored(cls, saved: Saved) -> Self:
        places = restored_positions(saved["positions"]), restored_layout(saved["layout"])
        call = Call(saved["y"], saved["weights"], *places, saved["lam"], saved["order"])
        call.method, call.digits, call.workers = saved["asked"], saved["digits"], saved["workers"]
        call.periodic, call.scale = saved.get("periodic", False), saved.get("scale")
        call.penalty = saved.get("penalty")
        model = cls(call, call.y, call.weights)
        model.lam, model.values, model.method = saved["lam"], saved["values"], saved["method"]
        model.chosen, model.examined = restored_selection(saved["selection"]), saved["examined"]
        model.lost = saved["lost"]
        model.values_print = fingerprint(model.values) if saved["intact"] else None
        for name, value in (saved["known"] or {}).items():
            model.know(name, value)
        return model
