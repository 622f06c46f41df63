"""The penalised fit of counts by an interior-point method, for long runs of zero counts.

There the log rates fall to minus thousands and beyond. Such a cell has no curvature until a step
lifts it back to where it counts, and Newton's method must then cut the whole step short, again and
again. So the expected events w become variables of their own, above the rates by a slack s:

    u + s = log(w / exposure),        events - w = P u,        s w = mu,

and mu is driven to zero by Mehrotra's steps. Each is a smooth with the weights w / (1 + s). P u is
carried along, for the differences of such log rates are only rounding. Binomial counts have
the logit for the logarithm.

The interior point of `graduation.solving` has no exponential cost and no grids. Called for each
step of a trust-region Newton method, it takes 6 times as long on a line.
"""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from whfast.errors import ConvergenceError
from whfast.hints import Array
from whfast.results import LOGIT, Link

Smoother: TypeAlias = Callable[[Array], Callable[[Array], Array]]  # weights -> data -> values

_MOST_STEPS = 300
_GAP = 1e-15  # the mean of s w at the end, in events


def _longest(now: Array, change: Array) -> float:
    """The longest step, up to 1, that keeps these from falling below zero."""
    return 1.0 / max(float((-change / now).max()), 1.0)


def fit_by_interior_point(
    events: Array, exposure: Array, offset: Array, link: Link, order: int, smoother: Smoother
) -> tuple[Array, float, int]:
    """u, the penalty u'Pu, and the number of steps."""
    from scipy.ndimage import distance_transform_edt

    seen = exposure > 0
    n, d, sign = exposure[seen], events[seen], np.ones(np.count_nonzero(seen))
    level = float(link.of(np.array(d.sum() / n.sum()))) - float(np.average(offset[seen], weights=n))
    if logit := link is LOGIT:  # where most who are exposed have the event, count the others
        sign[2 * d > n] = -1.0
        d, events = np.minimum(d, n - d), np.minimum(events, exposure - events)
    offset = sign * offset[seen]

    def spread(values: Array) -> Array:
        cells = np.zeros(seen.shape)
        cells[seen] = values
        return cells

    # A slack shrinks quickly and grows slowly, so it starts as deep as a polynomial may sink there.
    s = 1.0 + distance_transform_edt(events == 0)[seen] ** (order - 1) / order
    w = np.minimum((d + 0.5) / s, 0.6 * n) if logit else (d + 0.5) / s
    # From a constant, P u is exactly zero: its rounding in a deep cell would have a long lever.
    u, penalty_gradient = np.full(seen.shape, level), np.zeros(len(d))
    for count in range(1, _MOST_STEPS + 1):
        h, mu = w / ((n / (n - w) if logit else 1.0) + s), float(s @ w) / len(w)
        smooth, apart = smoother(spread(h)), sign * u[seen] + s + offset - link.of(w / n)
        aim = -s
        for correcting in (False, True):
            residual = sign * (d - w - h * (apart + aim)) - penalty_gradient
            du = smooth(spread(residual / h))
            dw = h * (sign * du[seen] + apart + aim)
            ds = aim - s * dw / w
            step = min(_longest(w, dw), _longest(s, ds))
            if not correcting:
                share = float((s + step * ds) @ (w + step * dw)) / (mu * len(w))
                target = max(share**2 * mu, 0.1 * _GAP, 1e-3 * mu * min(np.abs(apart).max(), 1.0))
                aim = (target - step * ds * dw) / w - s
        step = min(1.0, 0.99 / max(float((-dw / w).max()), float((-ds / s).max()), 1e-9))
        step = min(step, _longest(0.9 * (n - w), -dw)) if logit else step
        if not math.isfinite(step + mu):
            break
        penalty_gradient += step * (residual - h * du[seen])
        u, w, s = u + step * du, w + step * dw, s + step * ds
        # Where the slack is large it can take up what the logarithm's curve leaves, at no cost.
        exact = link.of(w / n) - offset - sign * u[seen]
        s = np.where(np.abs(exact - s) < 0.5 * s, exact, s)
        if mu < _GAP and step > 0.9 and np.abs(dw / (w + 1e-4)).max() < 1e-8:
            # The first steps were huge, and their rounding may have parted u from P u.
            again = smooth(spread(u[seen] + penalty_gradient / h))
            if np.abs(again - u)[events > 0].max() < 1e-6:
                return u, max(float(penalty_gradient @ (u[seen] - u[seen].max())), 0.0), count
            u, penalty_gradient = again, penalty_gradient + h * (u - again)[seen]
    raise ConvergenceError(
        f"the rates did not converge in {count} steps", link.inverse(np.minimum(u, 300.0))
    )
