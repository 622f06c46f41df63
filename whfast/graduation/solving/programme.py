"""Any graduation as a convex programme: rows of the values, each with a cost or with limits.

The programme is posed in the change from a start, and scaled so that residuals and the cost of a
row are about 1. So no solver sees the units or the offset of the data. The start is kept in
double-double, and so a programme can be posed again from a solution without losing anything.
"""

import copy
import itertools
import math
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from whfast.graduation.model.factor import Factor
from whfast.graduation.model.limits import Limits
from whfast.graduation.model.observations import Observations
from whfast.graduation.model.penalty import Penalty
from whfast.graduation.model.rows import Band, Rows, count_of
from whfast.hints import Array, MixedVector, Vector
from whfast.kernels.optimise import costs
from whfast.kernels.optimise.costs import LIMITS, Costs
from whfast.kernels.vectors import add_multiple

Role: TypeAlias = Literal["data", "standard", "roughness", "limits", "tie"]
_ROLES = {
    "data": costs.FITTING,
    "standard": costs.FITTING,
    "roughness": costs.ROUGHNESS,
    "limits": costs.LIMITING,
    "tie": costs.TIE,
}


class Term(NamedTuple):
    """Rows that cost the sum of |scale (v - lower)|^power, or the largest; or that have limits."""

    rows: Band | Array
    power: float
    scale: Array
    lower: Array
    upper: Array
    role: Role
    lever: float = 1.0  # as for `Limits`
    share: float = 0.0

    @property
    def is_smooth(self) -> bool:
        return 1 < self.power < math.inf


class Solution(NamedTuple):
    """A change of the values, and the dual on each row: the slope of its cost, or a multiplier."""

    change: MixedVector
    duals: Vector
    iterations: int
    converged: bool  # whether the solver is content; the certificate has the last word
    earlier: tuple[Vector, ...] = ()  # duals from the way there, which rounding had spoilt less


def _root(coefficient: Array | float, power: float) -> Array:
    return np.asarray(coefficient) ** (1.0 if power == math.inf else 1.0 / power)


def terms_of(
    table: Observations,
    penalty: Penalty,
    lam: float,
    norms: tuple[float, float],
    limits: list[Limits],
) -> list[Term]:
    """The terms of `F + lam S` and of the limits, in the caller's units."""
    (p, q), terms = norms, []
    roles: tuple[Role, ...] = ("data", "standard")
    for role, (values, weights, share) in zip(roles, table.sources, strict=False):
        seen = share * weights > 0
        if seen.any():
            rows, target = Band(table.nodes[seen], np.ones(1)), values[seen]
            terms.append(Term(rows, p, _root(share * weights[seen], p), target, target, role))
    # A line is only just convex, so beside that shape the rows must be the very same differences.
    curved = any(own.form is not None and own.form.order == 2 for own in limits)
    for coefficient, band in penalty.bands(table, lam == math.inf and not curved):
        zero = np.zeros(len(band.start))
        lever = table.n ** (min(band.entries.shape[-1], penalty.order + 1) - 1.5)
        if lam == math.inf:
            terms.append(Term(band, LIMITS, zero, zero, zero, "roughness", lever))
        else:
            terms.append(Term(band, q, zero + _root(lam * coefficient, q), zero, zero, "roughness"))
    return terms + [
        Term(c.rows, LIMITS, np.zeros(len(c.lower)), c.lower, c.upper, "limits", c.lever)
        for c in limits
    ]


class Programme:
    """Per-row arrays, ordered as smooth rows and then the others. `parts` locates each term.

    The values are `start + unit * change`, and the objective is `exp(log_worth)` times the
    programme's. At the start it is about n, or less if mending the constraints will cost more:
    the start is `violation` from meeting them. A term whose role is "tie" gets its `share` of it.
    `groups` locates the terms that are maxima.
    """

    def __init__(
        self, terms: list[Term], start: MixedVector, violation: float, double_double: bool
    ) -> None:
        self.terms = sorted(terms, key=lambda t: (not t.is_smooth, not isinstance(t.rows, Band)))
        counts = [count_of(term.rows) for term in self.terms]
        ends = itertools.accumulate(counts)
        self.parts = [slice(end - count, end) for end, count in zip(ends, counts, strict=True)]
        self.rows = Rows([term.rows for term in self.terms], len(start))
        self.start, self.double_double = start.astype(complex), double_double
        self.power = np.array([term.power for term in self.terms], float).repeat(counts)
        self.smooth = sum(n for n, term in zip(counts, self.terms, strict=True) if term.is_smooth)
        values = self.rows.double_double_dot(self.start)
        self.lower, self.upper = (
            np.concatenate(sides) - values.real - values.imag
            for sides in zip(*((term.lower, term.upper) for term in self.terms), strict=True)
        )
        self.scale = np.concatenate([term.scale for term in self.terms])
        self.groups = [part for term, part in self.located() if term.power == math.inf]
        self.size = float(np.abs(start.real).max())
        self._tabulate()
        self.unit, self.log_worth = costs.normalise(self.costs, self.size, violation, len(start))

    @property
    def costs(self) -> Costs:
        return self._table, self.lower, self.upper, self.scale

    def _tabulate(self) -> None:
        self._table = np.array(
            [
                (part.start, part.stop, term.power, _ROLES[term.role], term.lever, term.share, 0.0)
                for term, part in self.located()
            ]
        )

    def located(self) -> list[tuple[Term, slice]]:
        return list(zip(self.terms, self.parts, strict=True))

    def relaxed(self, proximal_weight: float) -> "Programme":
        """The programme that minimises the largest violation, with that weight on the rest."""
        result, limits = copy.copy(self), self.power == LIMITS
        result.terms = [t._replace(power=math.inf) if t.power == LIMITS else t for t in self.terms]
        result.power = np.where(limits, math.inf, self.power)
        levers = np.concatenate([np.full(p.stop - p.start, t.lever) for t, p in self.located()])
        result.scale = np.where(limits, levers, math.sqrt(proximal_weight))
        result.groups = [slice(self.smooth, self.rows.count)]
        result._tabulate()
        return result

    def factor(self, h: Vector) -> Factor:
        return Factor(self.rows, h, self.double_double)

    def no_change(self) -> MixedVector:
        return np.zeros(self.rows.n, complex if self.double_double else float)

    def values(self, change: MixedVector) -> MixedVector:
        """In double-double."""
        values = self.start.copy()
        add_multiple(values, self.unit, change.astype(complex))
        return values

    def cost(self, v: Array, smooth: bool = True) -> float:
        """The objective where the rows have changed by `v`, with or without its smooth terms."""
        return costs.cost(self.costs, v, smooth)

    def excess(self, v: Array) -> float:
        """The largest violation of a row's limits."""
        return float(
            np.maximum(self.lower - v, v - self.upper)[self.power == LIMITS].max(initial=0.0)
        )

    def moved(self, v: Array) -> "Programme":
        """The same programme, posed in the change from where the rows have changed by `v`."""
        result = copy.copy(self)
        result.lower, result.upper = self.lower - v, self.upper - v
        return result

    def squares(self) -> tuple[Array, Array]:
        """The curvature and the slope of each smooth row, if they are all squares."""
        h = 2.0 * self.scale[: self.smooth] ** 2
        return h, -h * self.lower[: self.smooth]
