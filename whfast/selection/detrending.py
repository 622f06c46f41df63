"""Detrending: take from each series a polynomial in the penalty's null space.

No criterion depends on one. But a large offset or a steep line uses up the digits of every trial.
"""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import legendre

from whfast.engine import PIECE, Block, Problem, Runner, prescan_batch, spans
from whfast.hints import Array
from whfast.inputs import temporary_array

_SAMPLE = 1 << 12
_LONGEST_IN_MEMORY = 1 << 22


def _places(problem: Problem) -> Callable[[Array], Array]:
    """From the numbers of some points to their positions, which run from -1 to 1."""
    if problem.steps is None:
        return lambda points: points * (2.0 / max(problem.n - 1, 1)) - 1.0
    steps = problem.steps[problem.order : problem.order + problem.n - 1]
    places = np.r_[0.0, np.cumsum(steps)]
    added = np.diff(places)  # each sum's rounding error, by Knuth's two-sum, is added back
    places[1:] += np.cumsum((places[:-1] - (places[1:] - added)) + (steps - added))
    return lambda points: places[points] * (2 / places[-1]) - 1


def detrend_series(problem: Problem, out: Array) -> None:
    """Any polynomial near the data will do, so it is fitted to a sample and without weights."""
    pieces, place = spans(0, problem.n, PIECE), _places(problem)
    seen = (np.flatnonzero(problem.part(a, b).seen()) + a for a, b in pieces)
    sample = np.concatenate([own[:: 1 + len(own) * len(pieces) // _SAMPLE].copy() for own in seen])
    y, degree = problem.y[sample].astype(float), problem.free - 1 - bool(problem.growth)
    middle, powers = np.median(y) * (degree >= 0), np.zeros(max(degree + 1, 1))
    basis = legendre.legvander(place(sample), max(degree, 0))
    for _ in range(2 * (degree >= 0)):  # the second round removes the rounding of the first
        powers += np.linalg.lstsq(basis, y - middle - basis @ powers)[0]
    largest = 0.0
    for a, b in pieces:
        part = problem.part(a, b)
        rest = (part.y.astype(float) - middle) - legendre.legval(place(np.arange(a, b)), powers)
        out[a:b] = np.where(part.seen(), rest, np.nan)
        largest = max(largest, np.abs(rest[part.seen()]).max(initial=0.0))
    if largest <= 2e-15 * np.abs(y).max():  # the data are that polynomial, but for their rounding
        out *= 0.0


def detrended(block: Block, runner: Runner) -> Block:
    """The block less its polynomials. A long series' copy is kept on disk."""
    problem, repeats = block.problem, block.repeats
    y: Array = (
        np.empty(problem.y.shape)
        if problem.n <= _LONGEST_IN_MEMORY
        else temporary_array(problem.y.shape)
    )
    for row, out in enumerate(y):
        detrend_series(problem.pick(row), out)
    if repeats is not None:
        moved = repeats.points.y - problem.y[:, repeats.nodes] + y[:, repeats.nodes]
        repeats = repeats._replace(points=repeats.points._replace(y=moved))
    problem = problem._replace(y=y)
    return Block(problem, prescan_batch(problem, runner.inner()), repeats)
