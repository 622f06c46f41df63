"""The penalised Poisson fit by an interior-point method, for long runs of zero counts.

There the log rates fall to minus thousands and beyond. Such a cell has no curvature until a step
lifts it back to where it counts, and Newton's method must then cut the whole step short, again and
again. So the expected events w become variables of their own, above the rates by a slack s:

    u + s = log(w / exposure),        events - w = P u,        s w = mu,

and mu is driven to zero by Mehrotra's steps. Each is a smooth with the weights w / (1 + s). P u is
carried along, for the differences of such log rates are only rounding.

The interior point of `graduation.solving` has no exponential cost and no grids. Called for each
step of a trust-region Newton method, it takes 7 times as long on a line.
"""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from whfast.errors import ConvergenceError
from whfast.hints import Array

Smoother: TypeAlias = Callable[[Array], Callable[[Array], Array]]  # weights -> data -> values

_MOST_STEPS = 300
_GAP = 1e-15  # the mean of s w at the end, in events


def _longest(now: Array, change: Array) -> float:
    """The longest step, up to 1, that keeps these from falling below zero."""
    return 1.0 / max(float((-change / now).max()), 1.0)


def fit_by_interior_point(
    events: Array, exposure: Array, order: int, smoother: Smoother
) -> tuple[Array, float, int]:
    """The log rates, the penalty u'Pu, and the number of steps."""
    from scipy.ndimage import distance_transform_edt

    seen = exposure > 0
    d, offset = events[seen], np.log(exposure[seen])

    def spread(values: Array) -> Array:
        cells = np.zeros(seen.shape)
        cells[seen] = values
        return cells

    # A slack shrinks quickly and grows slowly, so it starts as deep as a polynomial may sink there.
    s = 1.0 + distance_transform_edt(events == 0)[seen] ** (order - 1) / order
    w = (d + 0.5) / s
    # From a constant, P u is exactly zero: its rounding in a deep cell would have a long lever.
    u, penalty_gradient = np.full(seen.shape, math.log(d.sum() / exposure.sum())), np.zeros(len(d))
    for count in range(1, _MOST_STEPS + 1):
        h, mu = w / (1.0 + s), float(s @ w) / len(w)
        smooth, apart = smoother(spread(h)), u[seen] + s + offset - np.log(w)
        aim = -s
        for correcting in (False, True):
            residual = d - w - penalty_gradient - h * (apart + aim)
            du = smooth(spread(residual / h))
            dw = h * (du[seen] + apart + aim)
            ds = aim - s * dw / w
            step = min(_longest(w, dw), _longest(s, ds))
            if not correcting:
                share = float((s + step * ds) @ (w + step * dw)) / (mu * len(w))
                target = max(share**2 * mu, 0.1 * _GAP, 1e-3 * mu * min(np.abs(apart).max(), 1.0))
                aim = (target - step * ds * dw) / w - s
        step = min(1.0, 0.99 / max(float((-dw / w).max()), float((-ds / s).max()), 1e-9))
        if not math.isfinite(step + mu):
            break
        penalty_gradient += step * (residual - h * du[seen])
        u, w, s = u + step * du, w + step * dw, s + step * ds
        # Where the slack is large it can take up what the logarithm's curve leaves, at no cost.
        exact = np.log(w) - offset - u[seen]
        s = np.where(np.abs(exact - s) < 0.5 * s, exact, s)
        if mu < _GAP and step > 0.9 and np.abs(dw / (w + 1e-4)).max() < 1e-8:
            # The first steps were huge, and their rounding may have parted u from P u.
            again = smooth(spread(u[seen] + penalty_gradient / h))
            if np.abs(again - u)[events > 0].max() < 1e-6:
                return u, max(float(penalty_gradient @ (u[seen] - u[seen].max())), 0.0), count
            u, penalty_gradient = again, penalty_gradient + h * (u - again)[seen]
    raise ConvergenceError(
        f"the rates did not converge in {count} steps", np.exp(np.minimum(u, 300.0))
    )
