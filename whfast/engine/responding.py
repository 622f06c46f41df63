"""The inverse (W + lam K'K)^-1 of one series, applied to any forces."""

import numpy as np

from whfast.engine.planning import Options
from whfast.engine.problem import Problem
from whfast.engine.running import solved
from whfast.engine.threads import Runner
from whfast.hints import Matrix
from whfast.inputs import Positions


def respond(problem: Problem, positions: Positions | None, lam: float, forces: Matrix) -> Matrix:
    """For rows of forces at the caller's points.

    The smoother takes a force f as the value f / w. So a gap gets a weight too small to matter.
    """
    if positions is not None and positions.index is not None:
        gathered = np.zeros((problem.n, len(forces)))
        np.add.at(gathered, positions.index, forces.T)
        forces = gathered.T
    seen, runner, options = problem.seen(), Runner(), Options()
    weights = np.where(seen, 1.0 if problem.weights is None else problem.weights, 0.0).astype(float)
    lam = max(lam, 1e-20 * float(np.median(weights[seen])))
    if forces[:, ~seen].any():
        weights[~seen] = 1e-20 / solved(problem, lam, runner, variances=True).max()
        options = Options("state_space")
    y = np.divide(forces, weights, out=np.zeros(forces.shape), where=weights > 0)
    found = solved(
        problem._replace(y=y, weights=np.broadcast_to(weights, y.shape)), lam, runner, options
    )
    return found if positions is None else positions.spread(found)


def padded(problem: Problem, before: int, after: int) -> Problem:
    """An even problem, with unobserved points at each end."""
    pads = [(0, 0)] * (problem.y.ndim - 1) + [(before, after)]
    y = np.pad(problem.y.astype(float), pads, constant_values=np.nan)
    weights = None if problem.weights is None else np.pad(problem.weights, pads)
    steps = (
        None
        if problem.steps is None
        else np.full(y.shape[-1] + 2 * problem.order - 1, problem.steps[problem.order])
    )
    return problem._replace(y=y, weights=weights, steps=steps)
