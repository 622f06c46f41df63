"""The terms of a convex programme, row by row: their scaling, their cost and their duality gap.

`costs` is (terms, lower, upper, scale). A term has a row of the FIELDS, and costs the sum of
|scale (v - lower)|^power over its rows, or the largest; or it has limits.
"""

import math

from whfast.codegen import helper, kernel
from whfast.hints import Matrix, Vector
from whfast.kernels.optimise.newton import signed_power

START, STOP, POWER, ROLE, LEVER, SHARE, LOG_COST = range(7)
FIELDS = 7
LIMITS = 0.0  # the "power" of a constraint
FITTING, ROUGHNESS, LIMITING, TIE = range(4)  # the roles
# A violation this small, beside the residuals, is left as it is. Constraints that leave no room, or
# that rounding has made contradict each other, then still have an inside.
TOLERATED = 1e-14

Costs = tuple[Matrix, Vector, Vector, Vector]


@helper
def rows_of(term: Vector) -> range:
    return range(max(int(term[START]), 0), int(term[STOP]))


@helper
def is_smooth(term: Vector) -> bool:
    return bool(1.0 < term[POWER] < math.inf)


@helper
def _degree(term: Vector) -> float:
    """The cost grows as this power of the rows."""
    return 1.0 if term[POWER] == math.inf else float(term[POWER])


@helper
def _log_cost(costs: Costs, term: Vector, floor: float) -> float:
    """At the start. A value at rounding level counts for a little, so an exact fit has a worth."""
    (_, lower, upper, scale), top, total, power = costs, 1e-300, 0.0, term[POWER]
    for i in rows_of(term):
        top = max(top, scale[i] * max(lower[i], -upper[i], floor))
    if power < math.inf:
        for i in rows_of(term):
            x = scale[i] * max(lower[i], -upper[i], floor) / top
            total += signed_power(x, power)
    return _degree(term) * math.log(top) + math.log(max(total, 1.0))


@kernel
def normalise(costs: Costs, size: float, violation: float, n: int) -> tuple[float, float]:
    """Scale the residuals and the cost of a row to about 1. Returns the unit and the log worth."""
    (terms, lower, upper, scale), reach, mending = costs, max(violation, 1e-14 * size, 1e-300), 0.0
    worth, first = -math.inf, True
    for term in terms:
        if term[ROLE] == FITTING:
            for i in rows_of(term):
                reach, mending = max(reach, lower[i], -upper[i]), mending + scale[i]
            if first and violation > 0:  # mending the constraints will cost about this, at least
                worth = _degree(term) * math.log(violation * mending / (term[STOP] - term[START]))
            first = False
    unit = math.ldexp(1.0, math.frexp(reach)[1])
    for term in terms:
        if term[POWER] != LIMITS:
            floor = (1e-16 if term[ROLE] == FITTING else 1e-31) * (size or unit)
            own = term[LOG_COST] = _log_cost(costs, term, floor)
            if term[ROLE] != TIE:
                worth = max(worth, own) + math.log1p(math.exp(-abs(worth - own)))
    worth -= math.log(n)
    for term in terms:
        own, heaviest = worth, 0.0
        if term[ROLE] == TIE:
            for i in rows_of(term):
                heaviest = max(heaviest, scale[i])
            own = max(term[LOG_COST], 2 * math.log(unit * heaviest)) - math.log(term[SHARE] * n)
        factor = 1.0 if term[POWER] == LIMITS else math.exp(math.log(unit) - own / _degree(term))
        for i in rows_of(term):
            scale[i] *= factor
    for i in range(len(lower)):
        lower[i], upper[i] = lower[i] / unit, upper[i] / unit
    return unit, worth


@kernel
def cost(costs: Costs, v: Vector, smooth: bool) -> float:
    """The objective where the rows have changed by `v`, with or without its smooth terms."""
    (terms, lower, _, scale), total = costs, 0.0
    for term in terms:
        power, top, own = term[POWER], 0.0, 0.0
        if power != LIMITS and (smooth or not is_smooth(term)):
            for i in rows_of(term):
                x = abs(scale[i] * (v[i] - lower[i]))
                top, own = max(top, x), own + (x if power == math.inf else signed_power(x, power))
        total += top + 0.0 * own if power == math.inf else own
    return total


@kernel
def stiffness(costs: Costs, v: Vector, y: Vector, each: float, h: Vector) -> None:
    """How freely each row's dual may be changed to balance the others. `each` is its usual cost."""
    terms, lower, upper, scale = costs
    for term in terms:
        p, top, count = term[POWER], 0.0, term[STOP] - term[START]
        # The data must hold the curve, however slight their cost.
        least = 1e-12 * each if term[ROLE] == FITTING else 0.0
        if p == LIMITS or (is_smooth(term) and p != 2.0):
            for i in rows_of(term):
                top = max(top, abs(y[i] if p == LIMITS else scale[i] * (v[i] - lower[i])))
        for i in rows_of(term):
            dual = abs(y[i])
            if 1.0 < p < math.inf:
                x = max(abs(scale[i] * (v[i] - lower[i])), 1e-3 * top + 1e-30)
                h[i] = 1e-6 * p * (p - 1) * scale[i] ** 2 * (1.0 if p == 2.0 else x ** (p - 2))
                continue
            if p == LIMITS:
                room = dual + top + term[LEVER] if lower[i] == upper[i] else dual
            elif p == 1.0:
                room = max(scale[i] - dual, 0.0) + 1e-7 * scale[i]
            else:
                room = dual + 1e-7 * scale[i] / count
            h[i] = max(room, least) ** 2 / each


@helper
def _gap(costs: Costs, v: Vector, y: Vector, load: float) -> float:
    """The duality gap less the cost, for the duals y / load."""
    (terms, lower, upper, scale), gap = costs, 0.0
    for term in terms:
        p = term[POWER]
        for i in rows_of(term):
            dual, off = y[i] / load, v[i] - lower[i]
            if p == LIMITS:
                room = upper[i] - v[i] if dual > 0 else off
                room = max(room, -room - TOLERATED, 0.0)
                # A dual on an open side has no bound. It is charged for a residual's move.
                other = min(abs(off), abs(upper[i] - v[i])) + 1.0 / term[LEVER]
                gap += abs(dual) * (room if room < math.inf else other) + 0.0 * v[i]
            elif 1.0 < p < math.inf:
                gap += (p - 1) * signed_power(abs(dual / (p * scale[i])), p / (p - 1)) - dual * off
            else:
                gap -= dual * off
    return gap


@kernel
def duality_gap(costs: Costs, v: Vector, y: Vector, objective: float) -> float:
    """Once the duals have been scaled into the range of the costs' slopes.

    The rounding of a huge lam's duals may exceed all that the data can bear. So the data's duals
    may instead be charged for a move of ten residuals.
    """
    (terms, lower, _, scale), rough, heaviest, charge = costs, 1.0, 1.0, 0.0
    for term in terms:
        load, fitting = 0.0, term[ROLE] != ROUGHNESS
        if term[POWER] == 1.0 or term[POWER] == math.inf:
            for i in rows_of(term):
                own = abs(y[i]) / scale[i]
                load = max(load, own) if term[POWER] == 1.0 else load + own
                charge += 10 * abs(y[i]) * (abs(v[i] - lower[i]) + 1) if fitting else 0.0
        rough, heaviest = rough if fitting else max(rough, load), max(heaviest, load)
    gap = abs(objective + _gap(costs, v, y, heaviest))
    if heaviest > rough and charge < gap:
        gap = min(gap, abs(objective + _gap(costs, v, y, rough)) + charge)
    return gap
