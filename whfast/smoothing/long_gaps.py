"""`max_gap`: leave the values in a long run of unobserved points as NaN."""

import numpy as np

from whfast.engine import Problem
from whfast.hints import Mask
from whfast.kernels.smoother.batch.running_median import mark_long_runs


def long_gaps(problem: Problem, most: int) -> Mask:
    """For each node, whether it lies in a run of more than `most` unobserved ones."""
    hidden = np.ascontiguousarray(~problem.seen())
    mark_long_runs(hidden.reshape(-1, problem.n), most, problem.periodic)
    return hidden
