"""What a `Fit` asks of the method behind it. All that a `Factorisation` gives is written here."""

import copy
import math
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, ClassVar, NamedTuple, Self

import numpy as np

from whfast.errors import WhfastError
from whfast.factorisation import Factorisation
from whfast.forking import cached_property
from whfast.hints import Array, Index, Integers, Mask, Matrix, PerSeries, Points, Saved, Vector
from whfast.inputs import Layout, Positions, Quantity, padded_penalty
from whfast.kinds import Places
from whfast.results.constraints import ShapeConstraints
from whfast.results.continuation import Pads, Widened, continued, widened_series
from whfast.results.interpolation import (
    breaks_of,
    check_derivative,
    interpolate,
    linearised,
    located,
    pace_of,
    sites_of,
)
from whfast.results.links import Link
from whfast.results.long_gaps import hide_beside, long_gaps
from whfast.results.process_noise import process_variances
from whfast.results.record import Selection

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class Linear(NamedTuple):
    """One series or grid as a linear smoother. Vectors are at the caller's points, flattened."""

    factorisation: Factorisation
    nodes: Integers  # the position of each point, among those of the factorisation
    weights: Vector  # zero where nothing was observed
    residuals: Vector  # on the scale that was smoothed
    sequence: Integers  # the points in their natural order
    poisson: bool = False  # whether the weights are expected events
    share: float = 1.0  # of the data in what was smoothed, beside a standard table

    def hat(self, y: Matrix) -> Matrix:
        """The fit of each row."""
        total = self.factorisation.weights
        merged = np.zeros((total.size, len(y)))
        np.add.at(merged, self.nodes, (self.share * self.weights * y).T)
        merged = merged.T.reshape(-1, *total.shape) / np.where(total > 0, total, 1.0)
        return self.factorisation.solve(merged).reshape(len(y), -1)[:, self.nodes]


class Reweighting(NamedTuple):
    """What `reweight` has found, at the points and for each series."""

    weights: Array
    aside: Mask | None  # the points that were observed, and are left without weight
    peaks: bool  # whether those are signal, and so have residuals
    iterations: Array
    converged: Mask

    def pick(self, index: Index, points: Points) -> "Reweighting":
        weights, aside, peaks, iterations, converged = self
        each = np.asarray(iterations[index]), np.asarray(converged[index])
        aside = None if aside is None else aside[index][..., points]
        return Reweighting(weights[index][..., points], aside, peaks, *each)


class Model:
    """Plain arrays, with series along the last axis. For a Dask array they are Dask's.

    A method gives its attributes and the members that raise `NotImplementedError`. It replaces
    another only where it has a quicker way, or where that has no meaning for it.
    """

    kind: ClassVar[str]  # its name in `storage`
    layout: Layout
    values: Array
    lam: PerSeries | tuple[float, ...]
    degree: int  # the order of the curve between its values
    scale: float | None = None  # the noise's variance at unit weight, if it was given
    link: Link | None = None  # whose inverse gives the values from what was smoothed
    periodic = False
    quantity: Quantity = "value"  # how the values stand to the data
    max_gap: int | float | None = None  # as in a `Call`
    reweighting: Reweighting | None = None
    chosen: Selection | None = None  # the record of the search, before its diagnostics
    constraints: ShapeConstraints | None = None

    def data(self) -> Array:
        """y, with NaN where nothing was observed."""
        raise NotImplementedError

    def weights(self, index: Index = ()) -> Array:
        """Zero where nothing was observed. `index` picks from a batch."""
        raise NotImplementedError

    def solution(self) -> Array:
        """The values in doubles, on the scale that was smoothed."""
        raise NotImplementedError

    def own_positions(self) -> list[Positions | None]:
        """Along each axis that was smoothed."""
        raise NotImplementedError

    def factorisation(self) -> Factorisation:
        """Where inequalities bind, that of the fit without them."""
        raise NotImplementedError

    def misfit(self) -> PerSeries:
        raise NotImplementedError

    def roughness(self) -> PerSeries:
        raise NotImplementedError

    def saved(self) -> Saved:
        """Plain data, from which the class method `restored` makes the same model."""
        raise NotImplementedError

    def check_linear(self) -> None:
        """Raise unless the values are a linear function of the data, as `edf` and `se` need."""

    def process_variance(self) -> PerSeries:
        """That of a difference of the curve's own order, beside the noise's; or zero."""
        return 1.0 / np.maximum(self.lam, 1e-20 * self.weights().max(axis=-1))

    def node_penalty(self) -> Array | None:
        """Any penalty weights, as in a `Problem`."""
        return None

    def penalty_weights(self) -> Array | None:
        """One for each difference; None for a method that takes none."""
        return None

    def _of_differences(self, order: int) -> Array:
        """`penalty_weights`, for differences that start after so many nodes."""
        penalty, positions, (*batch, n) = self.node_penalty(), self.positions, self.values.shape
        shape = (*batch, n if positions is None else len(positions.nodes))
        return np.broadcast_to(1.0 if penalty is None else penalty, shape)[..., order:].copy()

    def local_penalty(self) -> Array:
        """At each point, the weight of the difference around it."""
        if (penalty := self.node_penalty()) is None or penalty.shape[-1] <= self.degree:
            return np.ones(self.values.shape)
        pads = (self.degree + 1) // 2, self.degree // 2
        wider = padded_penalty(penalty, self.degree, pads)
        return np.broadcast_to(self.at_points(wider[..., self.degree :]), self.values.shape)  # type: ignore[index]

    def picked(
        self, index: Index, positions: Positions | None, points: Points = slice(None)
    ) -> Self:
        """A copy for some series of a batch, at positions with the same steps.

        `points` puts their points in another order. Only `smooth` has more than one series.
        """
        return copy.copy(self)

    def penalty_rows(self, pads: Pads) -> "list[csr_array] | None":
        """K times the root of lam over a wider range; None for plain differences along a series."""
        return None

    def working_residuals(self, index: Index = ()) -> Array:
        """On the scale that was smoothed; zero where nothing was observed."""
        return np.nan_to_num(self.residuals()[index])

    @property
    def positions(self) -> Positions | None:
        """Those of a series. A grid keeps the caller's order, and so has none here."""
        first, *others = self.own_positions()
        return None if others else first

    def at_points(self, array: Array) -> Array:
        return array if self.positions is None else self.positions.spread(array)

    def at_nodes(self, array: Array) -> Array:
        return array if self.positions is None else self.positions.at_nodes(array)

    def ticks(self) -> Array | None:
        """The positions as the caller gave them, or None."""
        return None if self.positions is None else self.positions.given

    def residuals(self) -> Array:
        residuals, found = self.data() - self.values, self.reweighting
        if found is not None and found.aside is not None and not found.peaks:
            residuals[found.aside] = np.nan
        return residuals

    def leave_gaps(self, max_gap: int | float) -> None:
        """Make the values NaN in long gaps."""
        self.max_gap = max_gap
        self.values[long_gaps(~np.isnan(self.data()), self.positions, max_gap)] = np.nan

    def observed(self) -> PerSeries:
        return int(np.count_nonzero(self.weights()))

    def scatter(self) -> PerSeries:
        """The sum of squares that measures the noise: the misfit, unless that has more in it."""
        return self.misfit()

    def judged(self) -> PerSeries:
        """What GCV takes for the misfit."""
        return self.scatter()

    def deviation(self) -> PerSeries | None:
        """That of the noise at unit weight, if the choice of lam found it; else None or NaN."""
        return None if self.chosen is None else self.chosen.deviation

    def selection(self) -> Selection | None:
        return self.chosen

    def _reweighted(self) -> Reweighting:
        assert self.reweighting is not None
        return self.reweighting

    def final_weights(self) -> Array:
        return self._reweighted().weights.copy()

    def iterations(self) -> Array:
        return self._reweighted().iterations

    def converged(self) -> Array:
        return self._reweighted().converged

    @cached_property
    def _variances(self) -> Array:
        return self.at_points(self.factorisation().inverse_diagonal())

    def variances(self) -> Array:
        self.check_linear()
        if self.max_gap is None:
            return self._variances
        return np.where(np.isnan(self.values), np.nan, self._variances)

    def leverage(self) -> Array:
        self.check_linear()
        weights, variances = self.weights(), self._variances
        known = (weights > 0) | np.isnan(variances).all(-1, keepdims=True)
        return np.where(known, weights * variances, 0.0)

    def edf(self) -> PerSeries:
        return self.leverage().sum()

    def _series_positions(self) -> Positions | None:
        if len(self.own_positions()) > 1:
            raise WhfastError(
                "predict, derivative and their intervals have no meaning for a table; see extend"
            )
        return self.positions

    def without_gaps(self, found: Array, x: Places | None, positions: Positions | None) -> Array:
        """What was `found` at x, with NaN where `max_gap` leaves the curve unknown."""
        if self.max_gap is not None:
            hide_beside(found, self.values, positions, x, self.max_gap, self.periodic)
        return found

    def predict(self, x: Places | None, derivative: int = 0) -> Array:
        """The curve or a derivative; without `x`, at the fit's own points."""
        free = partial(interpolate, penalty=self.node_penalty())
        curve: Callable[..., Array] = (
            free if self.constraints is None else self.constraints.interpolate
        )
        positions = self._series_positions()
        found = curve(positions, self.solution(), x, self.degree, derivative, link=self.link)
        return self.without_gaps(found, x, positions)

    def variances_of(self, points: Integers, shares: Matrix) -> Array:
        """For each series, those of the sums of some nodes times their `shares`."""
        own, batch = self.factorisation(), self.values.shape[:-1]
        found = [own.pick(index).variances_of(points, shares) for index in np.ndindex(batch)]
        return np.reshape(found, (*batch, len(points)))

    def predicted_variances(self, x: Places | None, derivative: int = 0) -> Array:
        """Those of `predict`, at unit scale. Under a link, that of the curve itself is on the
        scale that was smoothed."""
        positions, order, link = self._series_positions(), self.degree, self.link
        self.check_linear()
        check_derivative(derivative, order)
        if (penalty := self.node_penalty()) is not None and penalty.ndim > 1:
            batch = self.values.shape[:-1]
            each = (self.picked(index, positions) for index in np.ndindex(batch))
            return np.reshape(
                [own.predicted_variances(x, derivative) for own in each], (*batch, -1)
            )
        breaks = breaks_of(penalty, order)
        sites = sites_of(positions, self.values.shape[-1], x, order, self.periodic, breaks)
        points, weights = sites.weights(order, derivative)
        shares, pace = weights[-1], pace_of(positions, x, derivative)
        steps = None if positions is None else positions.steps
        unit = sites.step / (1.0 if steps is None else steps.mean())
        free = process_variances(sites.nodes / unit, sites.places / unit, order, derivative)
        free *= (pace / math.factorial(derivative) / unit**derivative) ** 2
        if penalty is not None and len(held := order + np.flatnonzero(penalty[order:])):
            nodes, places = located(positions, len(penalty), x)
            middles = 0.5 * (nodes[held - order // 2] + nodes[held - (order + 1) // 2])
            free /= np.exp(np.interp(places, middles, np.log(penalty[held])))
        if link and derivative:
            shares = linearised(link, self.at_nodes(self.solution()), points, weights)
            free *= link.slope(np.nan_to_num(self.predict(x))) ** 2
        found = self.variances_of(points, shares) * pace**2
        found += free * np.asarray(self.process_variance())[..., None]
        return self.without_gaps(found, x, positions)

    def linear(self, index: tuple[int, ...]) -> Linear:
        """The series with that index in the batch."""
        own, weights = self.factorisation().pick(index), self.weights(index)
        nodes = self.at_points(np.arange(own.weights.size))
        sequence = np.argsort(nodes, kind="stable").reshape(weights.shape).T.ravel()  # by columns
        return Linear(own, nodes, weights.ravel(), self.working_residuals(index).ravel(), sequence)

    def covariance(self, index: tuple[int, ...]) -> Matrix:
        """Among the points of that series, at unit scale."""
        own = self.linear(index)
        cells = np.arange(own.factorisation.weights.size)
        return own.factorisation.covariance(cells)[np.ix_(own.nodes, own.nodes)]

    def widened(self, pads: Pads) -> Widened:
        """The fit is even, and the result is at its distinct positions in increasing order."""
        u, rows = self.at_nodes(self.solution()), self.penalty_rows(pads)
        if rows is None:
            free = widened_series(u, self.degree, pads[0], self.factorisation)
        else:
            free = continued(
                u, pads, rows, self.factorisation, lambda: self.at_nodes(self.variances())
            )
        if (penalty := padded_penalty(self.node_penalty(), self.degree, pads[0])) is not None:
            free = free._replace(interpolate=partial(interpolate, penalty=penalty))
        return free if self.constraints is None else self.constraints.carried_on(free, pads)


class Composite(Model):
    """A model that is made of others: of groups, of Dask's blocks, or of an extension."""

    def number(self, name: str) -> Array:
        """The member of that name that is one number for each series."""
        raise NotImplementedError

    def curve(self, name: str) -> Array:
        """The member of that name that has a value for each point."""
        raise NotImplementedError

    def observed(self) -> Array:
        return self.number("observed")

    def misfit(self) -> Array:
        return self.number("misfit")

    def scatter(self) -> Array:
        return self.number("scatter")

    def judged(self) -> Array:
        return self.number("judged")

    def roughness(self) -> Array:
        return self.number("roughness")

    def edf(self) -> Array:
        return self.number("edf")

    def deviation(self) -> Array:
        return self.number("deviation")

    def data(self) -> Array:
        return self.curve("data")

    def residuals(self) -> Array:
        return self.curve("residuals")

    def final_weights(self) -> Array:
        return self.curve("final_weights")

    def iterations(self) -> Array:
        return self.number("iterations")

    def converged(self) -> Array:
        return self.number("converged")

    def variances(self) -> Array:
        return self.curve("variances")

    def leverage(self) -> Array:
        return self.curve("leverage")
