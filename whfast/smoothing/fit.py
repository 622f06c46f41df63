"""The diagnostics of a least-squares fit, each computed when first asked for."""

from collections.abc import Mapping
from typing import ClassVar, Literal, NamedTuple, Self, TypeAlias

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
from whfast.hints import Array, Index, Mask, PerSeries, Saved
from whfast.inputs import Layout, Positions, restored_layout, restored_positions, temporary_array
from whfast.kinds import Places
from whfast.results import (
    Model,
    Selection,
    interpolate,
    located,
    restored_selection,
    saved_selection,
)
from whfast.selection import examine
from whfast.smoothing.aliasing import file_of

Loss: TypeAlias = Literal["overwritten", "changed"]

MOST_COPIED = 1 << 17  # a fit keeps its own copy of data up to this size
# What a fit still knows once y is lost: the key in its stored form, and the attribute.
_KEPT = {"scored": "_scored", "tallied": "_sums", "edf": "_edf", "variances": "_variances"}
_PLAINLY_SAVED = ("periodic", "scale", "max_gap", "aside", "peaks")


def fingerprint(*arrays: Array | None) -> bytes:
    """A sample of each array, by which to notice that the caller has reused it."""
    picks = (a.flat[:: a.size // 256 + 1 | 1] for a in arrays if a is not None)
    return b"".join(np.asarray(pick, float).tobytes() for pick in picks)


class Setting(NamedTuple):
    """All about a fit that a plain, short series does without."""

    layout: Layout = Layout()
    positions: Positions | None = None
    options: Options = Options()
    workers: int | None = None
    chosen: Selection | None = None
    examined: bool = False  # whether `chosen` has its diagnostics
    lost: Loss | None = None  # what has become of y
    data_print: bytes | None = None  # of y and the weights, if they are the caller's own arrays
    values_print: bytes | None = None
    known: Mapping[str, PerSeries] | None = None  # those of `_KEPT` that are at hand
    periodic: bool = False
    scale: float | None = None
    max_gap: int | None = None
    aside: Mask | None = None  # the points that were observed, and that reweighting left out
    peaks: bool = False  # whether those are signal, and so have residuals


_PLAIN = Setting()


class SmoothModel(Model):
    """The model of `smooth`."""

    kind: ClassVar[str] = "smooth"
    layout = Layout()
    lam: PerSeries

    def __init__(
        self,
        y: Array,
        weights: Array | None,
        order: int,
        lam: PerSeries,
        values: Array,
        method: str,
        setting: Setting = _PLAIN,
    ) -> None:
        self._given, self._setting = (y, weights), setting
        self.degree, self.lam, self.values, self.method = order, lam, values, method
        if setting is not _PLAIN:
            self.layout, self.scale, self.chosen = setting.layout, setting.scale, setting.chosen
        if setting.known:
            vars(self).update({_KEPT[name]: known for name, known in setting.known.items()})

    def _loss(self) -> Loss | None:
        before = self._setting.data_print
        return self._setting.lost or (
            "changed" if before and before != fingerprint(*self._given) else None
        )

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
        return Problem.of(*self._given, self.degree, self._setting.periodic)

    def _merged(self) -> tuple[Problem, Repeats | None]:
        return merge(self._points, self._setting.positions)

    def _runner(self) -> Runner:
        return Runner(self._setting.workers)

    @cached_property
    def _scored(self) -> Array:
        return measure(*self._merged(), self.lam, self._runner())

    @cached_property
    def _sums(self) -> Array:
        """m and F. Summing the residuals is quicker, if the values are intact and precise."""
        values, setting = self.values, self._setting
        usable = values.ndim == 1 and values.dtype == float and not setting.lost
        if usable and setting.values_print == fingerprint(values):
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
        options = self._setting.options
        if self.values.ndim > 1 or self._setting.lost == "overwritten" or self.lam == 0:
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

    def own_positions(self) -> list[Positions | None]:
        return [self._setting.positions]

    def factorisation(self) -> Factorisation:
        setting = self._setting
        return SeriesFactorisation(self._merged()[0], self.lam, setting.options, setting.workers)

    def variances(self) -> Array:
        if self._setting.max_gap is not None:
            self._variances[np.isnan(self.values)] = np.nan
        return self._variances

    def data(self) -> Array:
        points, aside = self._points, self._setting.aside
        return np.where(points.seen() if aside is None else points.seen() | aside, points.y, np.nan)

    def residuals(self) -> Array:
        residuals, setting = self.data() - self.values, self._setting
        if setting.aside is not None and not setting.peaks:
            residuals[setting.aside] = np.nan
        return residuals

    @cached_property
    def _examined(self) -> Selection | None:
        chosen = self.chosen
        if chosen is None or self._setting.examined or self._loss():  # the record is still good
            return chosen
        problem = self._merged()[0]
        merged = self.values.shape[-1] / problem.n
        return examine(chosen, problem, self.lam, merged, self.scale, self._runner())

    def selection(self) -> Selection | None:
        return self._examined

    def predict(self, x: Places | None, derivative: int = 0) -> Array:
        return self.predict_from(self._setting.positions, slice(None), x, derivative)

    def predict_from(
        self, positions: Positions | None, rows: Array | slice, x: Places | None, derivative: int
    ) -> Array:
        """As if at other positions with the same steps. `rows` picks on the last axis but one."""
        setting = self._setting
        pick = (..., rows, slice(None)) if self.values.ndim > 1 else (...,)
        shown = None if setting.max_gap is None else self.values[pick]
        values = self._in_doubles(derivative > 0 or self._is_beyond(positions, x))[pick]
        return interpolate(
            positions, values, x, self.degree, derivative, setting.periodic, shown=shown
        )

    def _is_beyond(self, positions: Positions | None, x: Places | None) -> bool:
        if x is None or self.values.dtype == float:
            return False
        nodes, places = located(positions, 1, x)
        last = self.values.shape[-1] - 1 if positions is None else nodes[-1]
        return bool(((places < nodes[0]) | (places > last)).any())

    def _in_doubles(self, magnified: bool) -> Array:
        """The values before they were rounded to float32, or left out by `max_gap`."""
        if self._setting.max_gap is not None:
            return self._solution
        if self.values.dtype == float:
            return self.values
        if "_solution" in vars(self) or not self._loss():
            return self._solution
        if magnified:
            warn(
                "y has been overwritten or changed, so this comes from the float32 values, and "
                "magnifies their rounding; smooth a copy of y, or float64"
            )
        return self.values

    @cached_property
    def _solution(self) -> Array:
        """That of data on disk is kept there too."""
        problem, setting = self._merged()[0], self._setting
        on_disk = file_of(problem.y) is not None
        values = (temporary_array if on_disk else np.empty)(problem.y.shape)
        options = setting.options._replace(on_disk=on_disk)
        solve(problem, self.lam, values, options, Runner(setting.workers, quiet=True))
        return values if setting.positions is None else setting.positions.spread(values)

    def solution(self) -> Array:
        if self._setting.periodic:
            raise WhfastError(
                "extend has no meaning with periodic=True; predict wraps round the period"
            )
        return np.where(np.isnan(self.values), np.nan, self._in_doubles(True))

    def saved(self) -> Saved:
        setting, own = self._setting, vars(self)
        return {
            "y": self._given[0],
            "weights": self._given[1],
            "order": self.degree,
            "lam": self.lam,
            "values": self.values,
            "method": self.method,
            "asked": setting.options.method,
            "digits": setting.options.digits,
            "workers": setting.workers,
            "layout": setting.layout.saved(),
            "positions": setting.positions and setting.positions.saved(),
            "selection": saved_selection(own.get("_examined", setting.chosen)),
            "examined": setting.examined or "_examined" in own,
            "lost": self._loss(),
            "intact": setting.values_print == fingerprint(self.values),
            **{name: getattr(setting, name) for name in _PLAINLY_SAVED},
            "known": {key: own[name] for key, name in _KEPT.items() if name in own},
        }

    @classmethod
    def restored(cls, saved: Saved) -> Self:
        setting = Setting(
            restored_layout(saved["layout"]),
            restored_positions(saved["positions"]),
            Options(saved["asked"], saved["digits"]),
            saved["workers"],
            restored_selection(saved["selection"]),
            saved["examined"],
            saved["lost"],
            None,
            fingerprint(saved["values"]) if saved["intact"] else None,
            saved["known"],
            **{name: saved[name] for name in _PLAINLY_SAVED if name in saved},
        )
        y, weights, order, lam, values, method = (
            saved[name] for name in ("y", "weights", "order", "lam", "values", "method")
        )
        return cls(y, weights, order, lam, values, method, setting)
