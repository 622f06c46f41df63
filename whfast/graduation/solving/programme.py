"""Any graduation as a convex programme: rows of the values, each with a cost or with limits.

The programme is posed in the change from a start, and scaled so that residuals and the cost of a
row are about 1. So no solver sees the units or the offset of the data. The start is kept in
double-double, and so a programme can be posed again from a solution without losing anything.
"""

import copy
import math
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from whfast.graduation.model.factor import Factor
from whfast.graduation.model.limits import Limits
from whfast.graduation.model.observations import Observations
from whfast.graduation.model.penalty import Penalty
from whfast.graduation.model.rows import Band, Rows, count_of
from whfast.hints import Array, MixedVector, Vector
from whfast.kernels.vectors import add_multiple

LIMITS = 0.0  # the "power" of a constraint

Role: TypeAlias = Literal["data", "standard", "roughness", "limits", "tie"]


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

    @property
    def degree(self) -> float:
        """The cost grows as this power of the rows."""
        return 1.0 if self.power == math.inf else self.power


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
        ends = np.cumsum(counts).tolist()
        self.parts = [slice(end - count, end) for end, count in zip(ends, counts, strict=True)]
        self.rows = Rows([term.rows for term in self.terms], len(start))
        self.start, self.double_double = start.astype(complex), double_double
        self.power = np.repeat([float(term.power) for term in self.terms], counts)
        self.smooth = sum(n for n, term in zip(counts, self.terms, strict=True) if term.is_smooth)
        values = self.rows.double_double_dot(self.start)
        self.lower, self.upper = (
            np.concatenate(sides) - values.real - values.imag
            for sides in zip(*((term.lower, term.upper) for term in self.terms), strict=True)
        )
        self.scale = np.concatenate([term.scale for term in self.terms])
        self.groups = [part for term, part in self.located() if term.power == math.inf]
        self.size = float(np.abs(start.real).max())
        self._normalise(violation)

    def _normalise(self, violation: float) -> None:
        off = np.maximum(np.maximum(self.lower, -self.upper), 0.0)
        fits = [(term, part) for term, part in self.located() if term.role in ("data", "standard")]
        reach = max(
            *(float(off[part].max()) for _, part in fits), violation, 1e-14 * self.size, 1e-300
        )
        self.unit = 2.0 ** math.frexp(reach)[1]
        self.lower /= self.unit
        self.upper /= self.unit
        costly = [(term, part) for term, part in self.located() if term.power != LIMITS]
        logs = []
        for term, part in costly:
            # A value at rounding level still counts for a little, so that an exact fit has a worth.
            least = 1e-16 if term.role in ("data", "standard") else 1e-31
            x = self.scale[part] * np.maximum(off[part], least * (self.size or self.unit))
            top = max(float(x.max()), 1e-300)
            total = (
                1.0 if term.power == math.inf else max(float(np.sum((x / top) ** term.power)), 1)
            )
            logs.append(term.degree * math.log(top) + math.log(total))
        counted = [log for log, (term, _) in zip(logs, costly, strict=True) if term.role != "tie"]
        if violation > 0:  # mending the constraints will cost about this, at least
            counted.append(fits[0][0].degree * math.log(violation * self.scale[fits[0][1]].mean()))
        self.log_worth = float(np.logaddexp.reduce(counted)) - math.log(self.rows.n)
        for log, (term, part) in zip(logs, costly, strict=True):
            worth = self.log_worth
            if term.role == "tie":
                heaviest = 2 * math.log(self.unit * self.scale[part].max())
                worth = max(log, heaviest) - math.log(term.share * self.rows.n)
            self.scale[part] *= math.exp(math.log(self.unit) - worth / term.degree)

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
        total = 0.0
        for term, part in self.located():
            if term.power != LIMITS and (smooth or not term.is_smooth):
                x = np.abs(self.scale[part] * (v[part] - self.lower[part]))
                total += (
                    x.max()
                    if term.power == math.inf
                    else (x if term.power == 1 else x**term.power).sum()
                )
        return float(total)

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
