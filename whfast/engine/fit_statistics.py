"""Misfit, roughness and edf of a fit, each by the cheapest route that is accurate."""

from collections.abc import Iterator

import numpy as np

from whfast.engine.blocks import Block, Repeats, each_block
from whfast.engine.memory import LONGEST_UNDEALT, doubles, in_lane_tiles, spans
from whfast.engine.planning import Options, plan
from whfast.engine.prescan import prescan_batch
from whfast.engine.problem import PIECE, Problem
from whfast.engine.scoring import block_units, score
from whfast.engine.series.truncated import steady_edf
from whfast.engine.threads import Runner
from whfast.engine.thresholds import MOST_LEVERAGES
from whfast.hints import Array, PerSeries
from whfast.kernels.smoother.fit_sums import weighted_sums
from whfast.kernels.smoother.prescan import Prescan


def measure(problem: Problem, repeats: Repeats | None, lam: PerSeries, runner: Runner) -> Array:
    """m, F, S and edf of each series, from a forward sweep that needs no memory and no values."""
    totals = prescan_batch(problem, runner)
    found = np.full((4, len(totals.observed)), np.nan)
    lams = np.broadcast_to(lam, problem.y.shape[:-1]).reshape(-1, 1)

    def task(numbers: Array, block: Block, inner: Runner) -> None:
        misfit, penalty, edf, *_ = score(block, lams[numbers], inner)
        units = block_units(block, lams[numbers])
        with np.errstate(over="ignore"):
            misfit, roughness = misfit / units.weight, penalty * units.process_var
            sums = block.observed, misfit / units.y / units.y, roughness / units.y / units.y, edf
        found[:, numbers] = np.stack(sums)[..., 0]

    each_block(problem, totals, repeats, task, runner)
    # Where the curve passes through every position, rounding is all that a sweep can find.
    spare = totals.observed - problem.free
    if problem.penalty is not None:
        spare -= np.ravel(np.count_nonzero(problem.penalty[..., problem.order :] == 0, axis=-1))
    exact = (spare == 0) | ((spare > 0) & (lams[:, 0] == 0))
    found[1, exact] = 0.0 if repeats is None else repeats.misfit.ravel()[exact]
    found[3, exact] = totals.observed[exact]
    return found.reshape(4, *problem.y.shape[:-1])


def total(points: Problem, other: Array, squares: bool, runner: Runner) -> Array:
    """For one series, m and the weighted sum of (y - other)^2 if `squares`, else of `other`."""
    if points.n <= LONGEST_UNDEALT:
        found = np.zeros(2)
        weighted_sums(doubles(points.y), doubles(points.weights), doubles(other), squares, found)
        return found
    pieces = spans(0, points.n, PIECE)
    sums = np.zeros((len(pieces), 2))

    def work(queue: Iterator[int]) -> None:
        for k in queue:
            start, stop = pieces[k]
            y, weights, _ = points.read(start, stop)
            for part in in_lane_tiles(y, weights, doubles(other[start:stop])):
                found = np.zeros((2, *part[0].shape[1:]))
                weighted_sums(part[0], part[1], part[2], squares, found)
                sums[k] += found.reshape(2, -1).sum(axis=1)

    (runner if len(pieces) > 2 else runner.inner()).share(work, range(len(pieces)))
    return np.asarray(sums.sum(axis=0))


def sums_leverages(n: int, options: Options) -> bool:
    """Whether the edf of one series should come from its variances, though none are at hand."""
    return n <= MOST_LEVERAGES or options.method == "ldl"


def uniform_edf(problem: Problem, lam: float, options: Options) -> float | None:
    """The edf of a series that is known to be uniform, if the steady filter can give it."""
    n, weight = problem.n, 1.0 if problem.weights is None else float(problem.weights[0])
    way = plan(
        problem.facts("variances", lam, options, Prescan(n, n * weight, weight, weight, 0, 0))
    )
    if way.route != "steady":
        return None
    return steady_edf(n, lam / weight, problem.order, way.halo, Runner(1))
