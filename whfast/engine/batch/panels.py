"""Walk over the series of a batch with any strides, without a copy of the whole."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from whfast.codegen import LANES
from whfast.engine.memory import spans
from whfast.engine.problem import Problem
from whfast.engine.threads import Runner
from whfast.engine.thresholds import WORTH_THREADS
from whfast.hints import Array

PANEL_POINTS = 1 << 19


_WIDE_PANEL = 64


class Panel(NamedTuple):
    """Some series in rows, with their flat numbers in a column."""

    y: Array
    weights: Array | None
    out: Array  # None, if `panels_of` was given none
    numbers: Array


def _cut(matrices: Sequence[Array | None], rows: list[tuple[int, int]]) -> list[Panel]:
    return [Panel._make([None if own is None else own[a:b] for own in matrices]) for a, b in rows]


def panels_of(
    y: Array, weights: Array | None, out: Array | None = None, points: int = PANEL_POINTS
) -> list[Panel]:
    """Cut arrays of one shape into matching matrices of rows.

    The rows run along the leading axis that is fastest in memory, with any others merged into it.
    """
    (*shape, n), arrays = y.shape, (y, weights, out)
    numbers, strides = np.arange(math.prod(shape)).reshape(*shape, 1), y.strides
    most = LANES * max(1, points // (LANES * n))
    if len(shape) == 1:
        return _cut((*arrays, numbers), spans(0, len(y), most))
    axes = sorted(range(len(shape)), key=lambda axis: -abs(strides[axis]))
    views = [a.transpose(*axes, -1) for a in arrays if a is not None]
    sizes = [1]
    for k, axis in enumerate(axes):
        if shape[axis] > 1:
            outer = next((j for j in reversed(range(k)) if shape[axes[j]] > 1), None)
            if outer is None or all(v.strides[outer] == v.strides[k] * shape[axis] for v in views):
                sizes[-1] *= shape[axis]
            else:
                sizes.append(shape[axis])
    along = len(sizes) - 1 if sizes[-1] >= _WIDE_PANEL else int(np.argmax(sizes))
    panels = [
        None if a is None else np.moveaxis(a.transpose(*axes, -1).reshape(*sizes, -1), along, -2)
        for a in (*arrays, numbers)
    ]
    rows = spans(0, sizes.pop(along), most)
    return [
        panel
        for index in np.ndindex(*sizes)
        for panel in _cut([None if own is None else own[index] for own in panels], rows)
    ]


def each_series(
    problem: Problem, task: Callable[[tuple[int, ...], Runner], None], runner: Runner
) -> None:
    """Call `task` with the index of each series. Threads go across them, or within each if few."""
    indices = list(itertools.product(*map(range, problem.y.shape[:-1])))
    workers = runner.workers if problem.y.size >= WORTH_THREADS else 1
    across = len(indices) >= workers
    inner, n = runner.inner(1 if across else workers), problem.n

    def work(queue: Iterator[tuple[int, ...]]) -> None:
        for index in queue:
            task(index, inner)
            runner.advance(n)

    if across and workers > 1:
        runner.share(work, indices)
    else:
        work(iter(indices))
