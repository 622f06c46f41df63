"""Whether the observed points fix the curve, where some differences are free.

The curves without roughness are then discrete splines, with a knot at each free difference. They
are fixed if each B-spline can be given an observed point of its own, within its support: the
condition of Schoenberg and Whitney.
"""

import numpy as np

from whfast.engine.problem import Problem
from whfast.errors import InputError
from whfast.inputs import Positions


def _loose_nodes(problem: Problem) -> tuple[int, int] | None:
    """The first and the last of the first stretch that is not fixed."""
    p, seen = problem.order, np.flatnonzero(problem.seen())
    assert problem.penalty is not None
    knots = p + np.flatnonzero(problem.penalty[p:] == 0)
    if not len(knots) or len(seen) < p:  # too few points are reported as they are elsewhere
        return None
    starts, ends = np.r_[[0] * p, knots], np.r_[knots - p, [problem.n - 1] * p]
    numbers = np.arange(len(starts))
    lead = seen.searchsorted(starts) - numbers
    taken = np.append(seen, problem.n)[np.minimum(np.maximum.accumulate(lead) + numbers, len(seen))]
    if not (late := taken > ends).any():
        return None
    last = int(late.argmax())
    return int(starts[last - lead[last::-1].argmax()]), int(ends[last])


def check_determined(problem: Problem, positions: Positions | None) -> None:
    """Raise, with the place, if the penalty weights of some series leave its curve free."""
    if problem.penalty is None or problem.penalty.all():
        return
    for index in np.ndindex(problem.y.shape[:-1]):
        if (loose := _loose_nodes(problem.pick(index))) is not None:
            kind = "point" if positions is None else "x ="
            first, last = loose if positions is None else positions.nodes[list(loose)]
            stretch = f"at {kind} {first}" if first == last else f"from {kind} {first} to {last}"
            raise InputError(
                f"penalty_weights leave the curve undetermined {stretch}"
                f"{f' of the series {list(index)}' * bool(index)}: its zeros free more differences "
                "there than the observed points can fix; give some a small positive weight"
            )
