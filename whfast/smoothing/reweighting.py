"""`Robust` and `Envelope`: smooth, weigh the points by their residuals, and repeat."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from whfast.errors import InputError, warn
from whfast.fit import Fit
from whfast.inputs import Array, check_entries, one_number, whole_number
from whfast.kernels.compiler import ORDERS
from whfast.kernels.envelope import settle_rows, take_sides_in_rows
from whfast.kernels.short import longest_plain_gap
from whfast.kernels.state_space import state_size
from whfast.kernels.symbols import LANES
from whfast.labels import is_dask
from whfast.smoothing.batch import solve, survey_batch
from whfast.smoothing.call import Call
from whfast.smoothing.eager import fit_of, run
from whfast.smoothing.lanes import LONGEST_ROW
from whfast.smoothing.memory import grid, tiles
from whfast.smoothing.problem import InvalidEntryError, Problem
from whfast.smoothing.sample import Block, each_block, merge
from whfast.smoothing.single import Options
from whfast.smoothing.threads import Runner

_MAD_TO_SIGMA = 1.4826
_FREE_SCALE_STEPS = 20  # after these the scale is held, so that each step lowers one objective
_MOST_CHOICES = 5


@dataclass(frozen=True)
class Robust:
    """Ignore outliers, by Tukey's bisquare on a scale from the median absolute residual.

    A residual beyond `cutoff` standard deviations gets no weight. With a criterion, lam is chosen
    again without the outliers, until they stay the same.
    """

    cutoff: float = 4.685
    max_iterations: int = 500

    def __post_init__(self) -> None:
        whole_number("max_iterations", self.max_iterations, 1)
        if not 1 <= one_number("cutoff", self.cutoff) < math.inf:
            raise InputError(f"cutoff must be finite and at least 1, not {self.cutoff!r}")

    def _update(
        self, y: Array, base: Array, u: Array, weights: Array, scale: Array, step: int
    ) -> Array:
        root = np.sqrt(base / base.max(axis=1, keepdims=True))
        sizes = np.abs(y - u) * root
        if step <= _FREE_SCALE_STEPS:
            ranked, count = (
                np.sort(np.where(base > 0, sizes, np.inf)),
                np.count_nonzero(base, axis=1),
            )
            rows = np.arange(len(y))
            median = 0.5 * (ranked[rows, (count - 1) // 2] + ranked[rows, count // 2])
            scale[:] = np.maximum(
                _MAD_TO_SIGMA * median, 1e-9 * np.abs(u * root).max(axis=1) + 1e-300
            )
        reach = self.cutoff * scale[:, None]
        new = base * (1.0 - (np.fmin(sizes, reach) / reach) ** 2) ** 2
        moving = (np.abs(new - weights) > 1e-5 * base).any(axis=1)
        weights[:] = new
        return np.asarray(moving)


@dataclass(frozen=True)
class Envelope:
    """Follow one side of the data: weight `p` above the curve, and `1 - p` below.

    A `p` near 0 gives the lower envelope, as for a spectrum's baseline; one near 1 gives the upper.
    With a criterion, lam is chosen once, for the ordinary fit through the middle.
    """

    p: float
    max_iterations: int = 100

    def __post_init__(self) -> None:
        whole_number("max_iterations", self.max_iterations, 1)
        if not 0 < one_number("p", self.p) < 1:
            raise InputError(f"p must be between 0 and 1, such as 0.01, not {self.p!r}")

    def _update(self, y: Array, base: Array, u: Array, weights: Array, *_: Any) -> Array:
        changed = np.empty(len(y), bool)
        take_sides_in_rows(y, base, u, float(self.p), weights, changed)
        return changed

    def _settle(self, y: Array, base: Array, lams: Array, order: int) -> tuple[Array, Array]:
        """`_iterate` for a block of short, even series, in one call of a kernel."""
        (rows, n), weights = y.shape, np.empty(y.shape)
        changes = np.zeros((-(-rows // LANES), 2, LANES))
        scratch = tuple(tiles(n, n, n, n, n * (order + 1), state_size(order), 1))
        scheme = float(self.p), int(self.max_iterations)
        problem = grid(y), grid(base), (lams, 1, 0)
        settle_rows(ORDERS[order], problem, rows, scratch, scheme, grid(weights), changes)
        count, moving = (changes[:, k].ravel()[:rows] for k in (0, 1))
        return weights, np.where(moving, -count, count + 1)


class ReweightedFit(Fit):
    """A `Fit` from `smooth(..., reweight=...)`. Its diagnostics take the final weights as given.

    Attributes
    ----------
    weights
        The final weights, the caller's own included; zero where nothing was observed.
    iterations, converged
        For each series, the number of fits, and whether the weights had settled.
    """

    weights: Any
    iterations: Any
    converged: Any


def _suits_lanes(call: Call, block: Block, lams: Array) -> bool:
    n, totals = block.problem.n, block.totals
    even = call.positions is None or call.positions.steps is call.positions.index is None
    if not (even and len(lams) > 1 and n <= LONGEST_ROW and call.method != "ldl"):
        return False
    limit = longest_plain_gap(call.order, n, totals.observed, totals.weight, lams)
    return bool((n - totals.observed <= limit).all())


def _iterate(
    call: Call, points: Problem, lam: Any, scheme: Robust | Envelope, runner: Runner
) -> tuple[Array, Array]:
    """The final weights, and the fits that each series took (negative if it did not settle)."""
    shape, n = points.y.shape[:-1], points.n
    final, counts = np.zeros((math.prod(shape), n)), np.zeros(math.prod(shape), int)
    lams, options = (
        np.broadcast_to(lam, shape).astype(float).ravel(),
        Options(call.method, call.digits),
    )

    def task(numbers: Array, block: Block, inner: Runner) -> None:
        seen, given = block.problem.seen(), block.problem.weights
        y = np.ascontiguousarray(np.where(seen, block.problem.y, 0.0), float)
        base = np.ascontiguousarray(seen if given is None else np.where(seen, given, 0.0), float)
        if isinstance(scheme, Envelope) and _suits_lanes(call, block, lams[numbers]):
            final[numbers], counts[numbers] = scheme._settle(y, base, lams[numbers], call.order)
            return
        weights, scale = base.copy(), np.empty(len(y))
        for step in range(1, scheme.max_iterations + 1):
            problem = merge(Problem(y, weights, None, call.order), call.positions)[0]
            u = np.empty(problem.y.shape)
            alone: Any = 0 if len(y) == 1 else slice(None)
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


def reweighted_fit(call: Call, scheme: Any, out: Any, progress: bool) -> Fit:
    if not isinstance(scheme, Robust | Envelope):
        raise InputError(
            f"reweight must be whfast.Robust() or whfast.Envelope(p), not {scheme!r:.40}"
        )
    if is_dask(call.y) or is_dask(call.weights) or call.method == "steady":
        raise InputError(
            "reweight takes neither a Dask array (use its map_blocks) nor method='steady'"
        )
    y, lam, chooser, kept = np.asarray(call.y), call.lam, None, None
    given = None if call.weights is None else np.broadcast_to(call.weights, y.shape)
    points = Problem(y, given, None, call.order)
    with Runner(call.workers, progress) as runner:
        try:
            if survey_batch(points, runner).observed.max() < call.order and y.ndim == 1:
                run(call, None, False)  # raises, in the usual words
        except InvalidEntryError:
            check_entries(y, given, call.layout.axis)
            raise
        for _ in range(_MOST_CHOICES):
            if isinstance(call.lam, str):
                judged = given if kept is None else kept if given is None else given * kept
                chooser = run(call._replace(weights=judged), None, False, quiet=True)
                lam = chooser.lam
            weights, counts = _iterate(call, points, lam, scheme, runner)
            before, kept = points.seen() if kept is None else kept, weights > 0
            if chooser is None or isinstance(scheme, Envelope) or np.array_equal(kept, before):
                break
    model = run(call._replace(weights=weights, lam=lam), out, False)
    model.chosen = None if chooser is None else chooser.selection()
    model.examined = True
    fit: Any = fit_of(model, out, ReweightedFit)
    fit.weights = call.layout.points(weights.copy())
    per_series = (np.abs(counts), counts >= 0)
    fit.iterations, fit.converged = (
        call.layout.series(a) if a.ndim else a.item() for a in map(np.asarray, per_series)
    )
    if (counts < 0).any():
        which = f" in {(counts < 0).sum()} of {counts.size} series" * bool(counts.ndim)
        warn(
            f"the weights had not converged after {scheme.max_iterations} iterations{which}; "
            "raise max_iterations"
        )
    return fit
