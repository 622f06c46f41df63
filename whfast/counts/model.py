"""The model of `graduate_counts`."""

from typing import TYPE_CHECKING, ClassVar, Self, cast

import numpy as np

from whfast.counts.likelihood import Counts
from whfast.engine import Problem, SeriesFactorisation, merge
from whfast.errors import NotLinearError, WhfastError
from whfast.factorisation import Factorisation
from whfast.forking import cached_property
from whfast.grid import CURE, GridModel, GridPenalty
from whfast.hints import Array, Index, PerSeries, Saved
from whfast.inputs import Quantity
from whfast.results import LINKS, LOGIT, Linear, Link, Pads, Selection, ShapeConstraints
from whfast.selection import diagnostics, with_diagnostics

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class CountsModel(GridModel):
    """`smooth` is the link of the rates, with any offset in it, at the caller's cells."""

    kind: ClassVar[str] = "counts"
    quantity: Quantity = "other"  # the rates are not the events
    link: Link
    counts: Counts
    prior: Array | None = None  # the caller's weights, by which the `counts` are multiplied
    known_roughness: float | None = None  # to more digits than the differences have
    bound = False  # whether constraints have moved the values
    steps = 0

    def hold(self, counts: Counts) -> None:
        self.counts, self.link = counts, counts.link
        self.values = counts.link.inverse(self.smooth)

    @cached_property
    def u(self) -> Array:
        """What the penalty sees."""
        return self.smooth - self.counts.offset

    @cached_property
    def y(self) -> Array:  # type: ignore[override]
        events, exposure, *_ = self.counts
        return np.divide(events, exposure, out=np.full(events.shape, np.nan), where=exposure > 0)

    @cached_property
    def cell_weights(self) -> Array:  # type: ignore[override]
        return np.where(
            self.counts.exposure > 0, np.maximum(self.counts.variances(self.u), 1e-300), 0.0
        )

    @cached_property
    def known_misfit(self) -> float:  # type: ignore[override]
        return float(self.counts.deviances(self.u).sum())

    def expected(self) -> Array:
        """For the caller's own exposures."""
        expected = self.counts.expected(self.u)
        return (
            expected if self.prior is None else expected / np.where(expected > 0, self.prior, 1.0)
        )

    def factorisation(self) -> Factorisation:
        if self.smooth.ndim > 1:
            return super().factorisation()
        points = Problem(self.smooth, self.cell_weights, None, self.degree)
        return SeriesFactorisation(merge(points, self.positions)[0], cast(float, self.lam))

    def working_residuals(self, index: Index = ()) -> Array:
        surplus = self.counts.events - self.counts.expected(self.u)
        return surplus / np.where(self.cell_weights > 0, self.cell_weights, 1.0)

    def scatter(self) -> float:
        return float(self.counts.pearson_squares(self.u).sum())

    def roughness(self) -> PerSeries:
        if self.known_roughness is not None:
            return self.known_roughness
        if self.smooth.ndim > 1:
            return self.penalty.roughness(self.u) * np.isfinite(self.lam)
        u, steps = self.at_nodes(self.u), None if self.positions is None else self.positions.steps
        line = GridPenalty(u.shape, (self.degree,), [steps])
        return float(line.roughness(u)[0] * np.isfinite(self.lam))

    def check_linear(self) -> None:
        if self.bound:
            raise NotLinearError(
                "edf, leverage, se and covariance have no meaning for this fit: constraints bind, "
                "so its values are not a smooth function of the data; see the fit without them"
            )

    def selection(self) -> Selection | None:
        if self.chosen is None:
            return None
        if self.smooth.ndim > 1:
            found = self.examined(1.0)
        else:
            weights, order = self.cell_weights, self.linear(()).sequence
            residuals, seen = (
                (np.sqrt(weights) * self.working_residuals())[order],
                weights[order] > 0,
            )
            found = diagnostics(residuals, seen, self.free_edf, self.degree, int(seen.sum()))
        given = None if self.scale == 1.0 else self.scale  # the family's own is the default
        return with_diagnostics(self.chosen, found, given, CURE)

    def linear(self, index: tuple[int, ...]) -> Linear:
        rare = self.link is not LOGIT or np.nanmax(self.values) < 0.5
        return super().linear(index)._replace(poisson=bool(rare))

    def penalty_rows(self, pads: Pads) -> "list[csr_array] | None":
        if self.counts.offset.any():
            raise WhfastError(
                "extend would need the standard table beyond the data; graduate over the wider "
                "range, with "
                "no exposure there"
            )
        return super().penalty_rows(pads) if self.smooth.ndim > 1 else None

    def saved(self) -> Saved:
        return self._saved_fit() | {
            "counts": (*self.counts[:3], self.link.name),
            "prior": self.prior,
            "constraints": self.constraints and self.constraints.saved(),
            "roughness": self.known_roughness,
            "bound": self.bound,
            "steps": self.steps,
        }

    @classmethod
    def restored(cls, saved: Saved) -> Self:
        model, (events, exposure, offset, link) = cls._restored_fit(saved), saved["counts"]
        model.hold(Counts(events, exposure, offset, cast(Link, LINKS[link])))
        model.prior, model.known_roughness = saved["prior"], saved["roughness"]
        model.constraints = ShapeConstraints.restored(saved["constraints"])
        model.bound, model.steps = saved["bound"], saved["steps"]
        return model
