"""The choice of a grid's lams."""

import math
from collections.abc import Iterator

import numpy as np

from whfast.engine import Runner
from whfast.errors import WhfastError
from whfast.grid.arguments import AxisLams
from whfast.grid.sheets import sheet_for
from whfast.grid.surface import Pair, Surface
from whfast.hints import Array
from whfast.results import Selection
from whfast.selection import Evidence, Needs, Subject, choose_for_axes, with_scale


def freedom(surface: Surface, given: Pair) -> int:
    """The dimension of what the penalty leaves alone, where a lam may be zero."""
    return math.prod(
        line.n if lam == 0 else line.free for line, lam in zip(surface.lines, given, strict=True)
    )


def _subject(surface: Surface, y: Array, weights: Array, free: int, runner: Runner) -> Subject:
    least = max(1e-26 * float(np.sum(weights * y * y)), 1e-300)

    def measure(_: Array, lams: Array, needs: Needs) -> Array:
        found = np.full((len(Evidence._fields), *lams.shape[:2]), np.nan)

        def work(queue: Iterator[int]) -> None:
            for k in queue:
                try:
                    sheet = sheet_for(surface, weights, tuple(lams[0, k].tolist()), runner)
                    u, complexity = sheet.smooth(y, 1e-7), sheet.complexity(needs)
                except WhfastError:  # the search reports it
                    continue
                misfit = max(float(np.sum(weights * (y - u) ** 2)), least)
                penalty = np.dot(sheet.held, surface.roughness(u)) if needs == "logdet" else 0.0
                found[:, 0, k] = misfit, penalty, *complexity, 0.0
                runner.advance(1)

        # An iterated grid has threads of its own.
        runner.inner(min(runner.workers, 4) if surface.exact else 1).share(
            work, range(lams.shape[1])
        )
        return found

    return Subject(measure, np.array([np.count_nonzero(weights)], float), free)


def choose_lams(
    surface: Surface,
    y: Array,
    weights: Array,
    wanted: AxisLams,
    scale: float | None,
    runner: Runner,
) -> tuple[Pair, Selection]:
    assert wanted.criterion is not None
    subject = _subject(surface, y, weights, freedom(surface, wanted.given), runner)
    subject, ranges = with_scale(wanted.criterion, subject, scale), surface.search_range(weights)
    return choose_for_axes(wanted.criterion, subject, wanted.given, ranges, wanted.bounds)
