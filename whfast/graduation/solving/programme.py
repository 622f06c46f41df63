"""Any graduation as a convex programme: rows of the values, each with a cost or with limits.

The programme is posed in the change from a least-squares start, and scaled so that residuals and
the cost of a row are about 1. So no solver sees the units or the offset of the data.
"""

import copy
import math
from typing import NamedTuple

import numpy as np

from whfast.graduation.model.constraints import Limits
from whfast.graduation.model.observations import Observations
from whfast.graduation.model.penalty import Penalty
from whfast.graduation.model.rows import Band, Rows, count_of
from whfast.hints import Array

LIMITS = 0.0  # the "power" of a constraint


class Term(NamedTuple):
    """Rows that cost the sum of |scale (v - lower)|^power, or the largest; or that have limits."""

    rows: Band | Array
    power: float
    scale: Array
    lower: Array
    upper: Array
    role: str  # "data", "standard", "roughness" or "limits"


class Solution(NamedTuple):
    """A change of the values, and each row's multipliers on its upper and lower sides."""

    change: Array
    multipliers: Array
    iterations: int
    converged: bool


def _root(coefficient: Array | float, power: float) -> Array:
    return np.asarray(coefficient) ** (1.0 if power == math.inf else 1.0 / power)


def terms_of(
    table: Observations,
    penalty: Penalty,
    limits: list[Limits],
    lam: float,
    norms: tuple[float, float],
) -> list[Term]:
    """The terms of `F + lam S` under the constraints, in the caller's units."""
    (p, q), terms = norms, []
    for role, (values, weights, share) in zip(("data", "standard"), table.sources, strict=False):
        seen = share * weights > 0
        if seen.any():
            rows, target = Band(table.nodes[seen], np.ones(1)), values[seen]
            terms.append(Term(rows, p, _root(share * weights[seen], p), target, target, role))
    for coefficient, band in penalty.bands(table):
        zero = np.zeros(len(band.start))
        if lam == math.inf:
            unit = band._replace(
                entries=band.entries / np.abs(band.entries).max(axis=-1, keepdims=True)
            )
            terms.append(Term(unit, LIMITS, zero, zero, zero, "roughness"))
        else:
            terms.append(Term(band, q, zero + _root(lam * coefficient, q), zero, zero, "roughness"))
    return terms + [
        Term(rows, LIMITS, 0 * np.sign(lo), lo, up, "limits") for rows, lo, up, _ in limits
    ]


class Programme:
    """Per-row arrays, ordered as smooth rows and then the others. `parts` locates each term.

    The values are `start + unit * change`, and the objective is `exp(log_worth)` times the
    programme's.
    """

    def __init__(self, terms: list[Term], start: Array) -> None:
        self.terms = sorted(terms, key=lambda term: not 1 < term.power < math.inf)
        counts = [count_of(term.rows) for term in self.terms]
        ends = np.cumsum(counts).tolist()
        self.parts = [slice(end - count, end) for end, count in zip(ends, counts, strict=True)]
        self.rows, self.start = Rows([term.rows for term in self.terms], len(start)), start
        self.power = np.repeat([float(term.power) for term in self.terms], counts)
        self.smooth = int(np.count_nonzero((self.power > 1) & (self.power < math.inf)))
        values = self.rows.dot(start)
        self.lower = np.concatenate([term.lower for term in self.terms]) - values
        self.upper = np.concatenate([term.upper for term in self.terms]) - values
        self.scale = np.concatenate([term.scale for term in self.terms])
        self.size = float(np.abs(start).max())
        self._normalise()

    def _normalise(self) -> None:
        off = np.maximum(np.maximum(self.lower, -self.upper), 0.0)
        fits = [part for term, part in self.located() if term.role != "roughness"]
        self.unit = max(*(float(off[part].max()) for part in fits), 1e-13 * self.size, 1e-300)
        self.lower /= self.unit
        self.upper /= self.unit
        costly = [(term.power, part) for term, part in self.located() if term.power != LIMITS]
        logs = []
        for power, part in costly:
            # A row at rounding level still counts for a little, so that an exact fit has a worth.
            x = self.scale[part] * np.maximum(off[part], 1e-15 * (self.size or self.unit))
            top, e = float(x.max()), 1.0 if power == math.inf else power
            total = 1.0 if power == math.inf else float(np.sum((x / top) ** power))
            logs.append(e * math.log(top) + math.log(total))
        broken = float(off[self.power == LIMITS].max(initial=0.0))
        if broken > 0:  # mending the constraints will cost at least this
            first = next(part for term, part in self.located() if term.role in ("data", "standard"))
            power = float(self.power[first.start])
            logs.append(
                (1.0 if power == math.inf else power) * math.log(broken * self.scale[first].mean())
            )
        self.log_worth = float(np.logaddexp.reduce(logs)) - math.log(self.rows.n)
        for power, part in costly:
            shift = math.log(self.unit) - self.log_worth / (1.0 if power == math.inf else power)
            self.scale[part] *= math.exp(shift)

    def located(self) -> list[tuple[Term, slice]]:
        return list(zip(self.terms, self.parts, strict=True))

    @property
    def groups(self) -> list[slice]:
        """The terms that are maxima."""
        return [part for term, part in self.located() if term.power == math.inf]

    def values(self, change: Array) -> Array:
        return self.start + self.unit * change

    def cost(self, v: Array, smooth: bool = True) -> float:
        """The objective where the rows have changed by `v`, with or without its smooth terms."""
        total = 0.0
        for term, part in self.located():
            if term.power != LIMITS and (smooth or part.start >= self.smooth):
                x = np.abs(self.scale[part] * (v[part] - self.lower[part]))
                total += (
                    x.max()
                    if term.power == math.inf
                    else (x if term.power == 1 else x**term.power).sum()
                )
        return float(total)

    def excess(self, v: Array) -> float:
        """The largest breach of a constraint."""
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
