"""Smooth, weigh the points by their residuals, and repeat."""

import math
from typing import cast

import numpy as np

from whfast.engine import (
    Block,
    Options,
    Problem,
    Runner,
    each_block,
    merge,
    plan,
    settle_envelopes,
    solve,
    survey_batch,
)
from whfast.errors import InputError, warn
from whfast.hints import Array, PerSeries
from whfast.inputs import is_dask, naming_faults
from whfast.kinds import Each, Values
from whfast.names import public
from whfast.results import Fit
from whfast.smoothing.call import Call
from whfast.smoothing.diagnostics import Smoothed
from whfast.smoothing.eager import labelled, run
from whfast.smoothing.schemes import Envelope, Robust

_MOST_CHOICES = 5


@public
class ReweightedFit(Fit[Values, Each]):
    """A `Fit` from `smooth(..., reweight=...)`. Its diagnostics take the final weights as given.

    Attributes
    ----------
    weights
        The final weights, the caller's own included; zero where nothing was observed.
    iterations, converged
        For each series, the number of fits, and whether the weights had settled.
    """

    weights: Values
    iterations: Each
    converged: Each

    def __init__(self, model: Smoothed, out: Array | None, weights: Array, counts: Array) -> None:
        super().__init__(*labelled(model, out), model.order, model.method, model)
        self.weights = cast(Values, model.layout.points(weights))
        self.iterations, self.converged = (
            cast(Each, model.layout.series(each) if each.ndim else each.item())
            for each in (np.abs(counts), counts >= 0)
        )


def _iterate(
    call: Call, points: Problem, lam: PerSeries, scheme: Robust | Envelope, runner: Runner
) -> tuple[Array, Array]:
    """The final weights, and the fits that each series took (negative if it did not settle)."""
    shape, n = points.y.shape[:-1], points.n
    final, counts = np.zeros((math.prod(shape), n)), np.zeros(math.prod(shape), int)
    lams, options = (
        np.broadcast_to(lam, shape).astype(float).ravel(),
        Options(call.method, call.digits),
    )
    even = call.positions is None or call.positions.steps is call.positions.index is None

    def task(numbers: Array, block: Block, inner: Runner) -> None:
        seen, given = block.problem.seen(), block.problem.weights
        y = np.ascontiguousarray(np.where(seen, block.problem.y, 0.0), float)
        base = np.ascontiguousarray(seen if given is None else np.where(seen, given, 0.0), float)
        if isinstance(scheme, Envelope) and even:
            facts = block.problem.facts("envelope", lams[numbers], options, block.totals)
            if plan(facts._replace(batch=len(y) > 1)).route == "lanes":
                rule = call.order, float(scheme.p), int(scheme.max_iterations)
                final[numbers], counts[numbers] = settle_envelopes(y, base, lams[numbers], *rule)
                return
        weights, scale = base.copy(), np.empty(len(y))
        for step in range(1, scheme.max_iterations + 1):
            problem = merge(Problem(y, weights, None, call.order), call.positions)[0]
            u = np.empty(problem.y.shape)
            alone: int | slice = 0 if len(y) == 1 else slice(None)
            solve(
                problem.pick(alone),
                lams[numbers][alone],
                u[alone],
                options,
                inner.inner(inner.workers),
            )
            u = u if call.positions is None else np.ascontiguousarray(call.positions.spread(u))
            moving = scheme._update(y, base, u, weights, scale, step)
            if not moving.all():
                final[numbers[~moving]], counts[numbers[~moving]] = weights[~moving], step
                numbers, y, base, weights, scale = (
                    a[moving] for a in (numbers, y, base, weights, scale)
                )
            if not len(numbers):
                return
        final[numbers], counts[numbers] = weights, -step

    totals = survey_batch(merge(points, call.positions)[0], runner)
    runner.stage("reweighting", points.y.size)
    each_block(points, totals, None, task, runner)
    return final.reshape(points.y.shape), counts.reshape(shape)


def reweighted_fit(call: Call, scheme: object, out: Array | None, progress: bool) -> ReweightedFit:
    if not isinstance(scheme, Robust | Envelope):
        raise InputError(
            f"reweight must be whfast.Robust() or whfast.Envelope(p), not {scheme!r:.40}"
        )
    if is_dask(call.y) or is_dask(call.weights) or call.method == "steady":
        raise InputError(
            "reweight takes neither a Dask array (use its map_blocks) nor method='steady'"
        )
    points = Problem.of(np.asarray(call.y), call.weights, call.order)
    given, chooser, kept = points.weights, None, None
    with Runner(call.workers, progress) as runner:
        with naming_faults(points.y, given, call.layout.axis):
            if survey_batch(points, runner).observed.max() < call.order and points.y.ndim == 1:
                run(call, None, False)  # raises, in the usual words
        for _ in range(_MOST_CHOICES):
            if isinstance(call.lam, str):
                judged = given if kept is None else kept if given is None else given * kept
                chooser = run(call._replace(weights=judged), None, False, quiet=True)
                lam = chooser.lam
            else:
                lam = call.lam
            weights, counts = _iterate(call, points, lam, scheme, runner)
            before, kept = points.seen() if kept is None else kept, weights > 0
            if chooser is None or isinstance(scheme, Envelope) or np.array_equal(kept, before):
                break
    chosen = None if chooser is None else chooser.selection()
    model = run(call._replace(weights=weights, lam=lam), out, False, chosen=chosen)
    if (counts < 0).any():
        which = f" in {(counts < 0).sum()} of {counts.size} series" * bool(counts.ndim)
        warn(
            f"the weights had not converged after {scheme.max_iterations} iterations{which}; "
            "raise max_iterations"
        )
    return ReweightedFit(model, out, weights.copy(), counts)
