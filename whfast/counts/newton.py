"""Newton's method for a penalised Poisson or binomial likelihood, in compiled code.

Each step smooths the working values u + (events - expected) / w, under the weights w, which are the
variances of the counts. A variance changes by at most e^s when u moves by s, so a step that raises
none by more than e^1.7 is sure to lower the objective (Sun and Tran-Dinh 2019). A longer one is
shortened, and no objective need be found.

`cells` has the ROWS. An unobserved cell has no exposure.
"""

import math

from whfast.codegen import Symbol, kernel, quick_exp, quick_log, staged, where
from whfast.engine import smooth_within
from whfast.hints import Integers, Matrix, Vector
from whfast.kernels.orders import Order

ROWS = EVENTS, EXPOSURE, OFFSET, CRUDE, CRUDE_WEIGHT = range(5)
MOST_STEPS, GAVE_UP = 40, -1
_NEGLIGIBLE = 1e-12  # expected events in a cell
_LONGEST_STEP = 1.7


@staged
def _rate(logit: Symbol, eta: Symbol) -> tuple[Symbol, Symbol]:
    """The rate, and the variance for each unit of exposure."""
    odds = quick_exp(where(eta < 300.0, eta, 300.0))
    rest = where(logit, 1.0 / (1.0 + odds), 1.0)
    return odds * rest, odds * rest * rest


@staged
def _log(x: Symbol) -> Symbol:
    return quick_log(x)


@kernel
def prepare(
    logit: bool, events: Vector, exposure: Vector, weights: Vector, cells: Matrix
) -> tuple[bool, int, int, int]:
    """Fill `cells`, which has its offsets. Empty weights mean ones.

    Gives whether all is valid; and counts the observed cells, those that have events, and those at
    a limit: with none, or with one for all who were exposed.
    """
    faults = observed = eventful = extreme = 0
    for t in range(len(events)):
        d, n, w = events[t], exposure[t], weights[t] if len(weights) else 1.0
        faults += (d < 0) | (d == math.inf) | (n < 0) | (n == math.inf) | ((d > 0) & ~(n > 0))
        faults += (logit & (d > n)) | (~((w >= 0) & (w < math.inf)) & ((d == d) | (w == w)))
        seen = (n > 0) & (d >= 0) & (w > 0)
        d, n = d * w if seen else 0.0, n * w if seen else 0.0
        observed, eventful = observed + seen, eventful + (d > 0)
        extreme += seen & ((d == 0) | (logit & (d == n)))
        others = n - d + 0.5 if logit else n
        cells[EVENTS, t], cells[EXPOSURE, t] = d, n
        cells[CRUDE, t] = _log(d + 0.5) - _log(max(others, 1e-300)) - cells[OFFSET, t]
        cells[CRUDE_WEIGHT, t] = seen * (d + 0.5) * (others / (n + 1.0) if logit else 1.0)
    return faults == 0, observed, eventful, extreme


@kernel
def linearise(logit: bool, cells: Matrix, u: Vector, working: Vector, weights: Vector) -> bool:
    """False where rates have sunk out of sight, and so have no curvature to go by."""
    events, exposure, offset, sunk = cells[EVENTS], cells[EXPOSURE], cells[OFFSET], 0
    for t in range(len(u)):
        d, n = events[t], exposure[t]
        rate, variance = _rate(logit, u[t] + offset[t])
        # The floor only damps the step: the equations that the solution meets stay the same.
        fewer = min(d, n - d) if logit else d
        weight = weights[t] = max(n * variance, 1e-3 * fewer)
        working[t] = u[t] + (d - n * rate) / (weight if n > 0 else 1.0)
        sunk += (n > 0) & ~(weight + fewer >= _NEGLIGIBLE)
    return sunk == 0


@kernel
def advance(logit: bool, cells: Matrix, target: Vector, tolerance: float, u: Vector) -> bool:
    """Move towards the smooth of the working values, and tell whether that was already near."""
    exposure, offset, far, long = cells[EXPOSURE], cells[OFFSET], 0, 0
    for t in range(len(u)):
        size = abs(target[t] - u[t]) if exposure[t] > 0 else 0.0
        far, long = far + (not size < tolerance), long + (size > _LONGEST_STEP)
    rise = _LONGEST_STEP
    for t in range(len(u) if long else 0):
        step = target[t] - u[t]
        if exposure[t] > 0:
            rise = max(rise, -step if logit and u[t] + offset[t] > 0 else step)
    for t in range(len(u)):
        u[t] = target[t] + (1.0 - _LONGEST_STEP / rise) * (u[t] - target[t])
    return far == 0


@kernel
def fit_lines(
    order: Order,
    logit: bool,
    cells: Matrix,
    steps: Vector | None,
    trials: tuple[Vector, float],
    most: float | None,
    sweep: bool | None,
    room: tuple[Matrix, Vector],
    found: tuple[Matrix, Integers],
) -> int:
    """Fit at each lam whose count of steps is zero, and count those that are left so.

    `trials` is the lams and the tolerance. They go from the last, which is the smoothest and the
    surest, and each starts from the one before. A count is GAVE_UP if the method fails.
    """
    (lams, tolerance), (fits, counts), left = trials, found, 0
    working, weights, target = room[0][0], room[0][1], room[0][2]
    for k in range(len(lams) - 1, -1, -1):
        if counts[k]:
            continue
        u, warm = fits[k], k + 1 < len(lams) and counts[k + 1] > 0
        for t in range(len(u)):
            working[t], weights[t] = cells[CRUDE, t], cells[CRUDE_WEIGHT, t]
            u[t] = fits[k + 1, t] if warm else 0.0
        counts[k] = GAVE_UP
        for count in range(int(warm), MOST_STEPS + 1):
            if count and not linearise(logit, cells, u, working, weights):
                break
            out = target if count else u
            if not smooth_within(
                order, working, weights, steps, lams[k], most, sweep, room[1], out
            ):
                counts[k], left = 0, left + 1
                break
            if count and advance(logit, cells, target, tolerance, u):
                counts[k] = count
                break
    return left
