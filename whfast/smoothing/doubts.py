"""Notice when a chosen lam has probably undersmoothed, as it does under correlated noise."""

import dataclasses
from typing import Any

import numpy as np

from whfast.fit import Selection
from whfast.inputs import Array
from whfast.smoothing.batch import solve, survey_batch
from whfast.smoothing.problem import Problem
from whfast.smoothing.sample import Block, each_block
from whfast.smoothing.scoring import score
from whfast.smoothing.single import Options
from whfast.smoothing.threads import Runner

_MOST_POINTS = 1 << 16  # a longer series is judged by its middle


def findings(residuals: Array, seen: Array, edf: Any, free: int, m: Any) -> tuple[Any, Any]:
    """Whether each row nearly interpolates, and whether its residuals are plainly correlated.

    The residuals are weighted, scaled so that y is about 1, and zero where not `seen`.
    """
    count = seen.sum(axis=-1)
    pairs = (seen[..., 1:] & seen[..., :-1]).sum(axis=-1)
    with np.errstate(all="ignore"):
        power = np.square(residuals).sum(axis=-1) / count
        alike = (residuals[..., 1:] * residuals[..., :-1]).sum(axis=-1) / pairs / power
        # Smoothing takes the slow part out of independent noise, which leaves it anticorrelated.
        expected = -np.minimum(edf / (count - edf), 0.5)
        plain = alike - expected > np.maximum(0.15, 3.0 / np.sqrt(pairs))
    return edf - free > m / 4, plain & (power > 1e-24)


def with_findings(selection: Selection, tight: Array, correlated: Array) -> Selection:
    """`selection`, with the findings and a warning that words them."""
    texts = ((tight, "the fit nearly interpolates"), (correlated, "the residuals are correlated"))
    said = [
        text + (f" in {found.sum()} of {found.size} series" if found.ndim else "")
        for found, text in texts
        if found.any()
    ]
    warning = (
        f"{' and '.join(said)}: correlated noise makes every criterion undersmooth, so consider "
        "a lam from whfast.response.lam_for_period"
    )
    return dataclasses.replace(
        selection,
        nearly_interpolates=tight if tight.ndim else bool(tight),
        correlated=correlated if tight.ndim else bool(correlated),
        warning=warning if said else None,
    )


def examine(
    selection: Selection, problem: Problem, lam: Any, merged: Any, runner: Runner
) -> Selection:
    """Add the findings for each series. `merged` is the mean number of points at a position."""
    start = max(problem.n - _MOST_POINTS, 0) // 2
    part = problem.part(start, problem.n - start)
    flags = np.zeros((2, np.size(lam)), bool)

    def task(numbers: Array, block: Block, inner: Runner) -> None:
        y, weights, _, order, _ = block.problem
        lams, totals, seen = np.ravel(lam)[numbers], block.totals, block.problem.seen()
        values = np.empty(y.shape)
        solve(block.problem, lams, values, Options(), inner)
        scale = np.sqrt((1.0 if weights is None else weights) / totals.heaviest[:, None])
        with np.errstate(all="ignore"):
            residuals = np.where(seen, (y - values) / totals.peak[:, None] * scale, 0.0)
        edf = score(block, lams[:, None], inner).edf[:, 0]
        flags[:, numbers] = findings(residuals, seen, edf, order, merged * totals.observed)

    each_block(part, survey_batch(part, runner), None, task, runner)
    return with_findings(selection, *(found.reshape(np.shape(lam)) for found in flags))
