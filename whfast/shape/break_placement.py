"""The best places for a given number of breaks: a local search, and then branch and bound."""

import math

import numpy as np

from whfast.engine import Options, Problem, Runner, solved
from whfast.hints import Array
from whfast.kernels.shape.break_search import explore
from whfast.shape.fitter import Curve, Fitter, Shape

_POINTS_AT_ONCE = 1 << 20  # fitted between two looks at Ctrl-C
_SKETCH_POINTS, _SKETCHES = 2000, 16


def _shape_of(bends: Array, at: Array, first: int) -> Shape:
    """Where a sequence of signs changes."""
    changes = np.flatnonzero(np.diff(np.r_[first, bends]))
    return Shape(first, tuple(at[changes].tolist()))


def _sketches(fitter: Fitter, firsts: list[int], count: int) -> list[Shape]:
    """Starting shapes: the inflections of smooth curves through the data, and even spacing."""
    n, size = fitter.n, -(-fitter.n // _SKETCH_POINTS)
    starts = np.arange(0, n, size)
    w = np.add.reduceat(fitter.w, starts)
    y = np.add.reduceat(fitter.w * fitter.y, starts) / w
    lams = w.mean() * np.geomspace(0.1, len(y) ** 4 / 100, _SKETCHES)
    plain = Options("state_space")  # which compiles soonest
    curves = [solved(Problem(y, w, None, 2), lam, Runner(1), plain) for lam in lams]
    even = tuple(np.linspace(1, n - 1, count + 2)[1:-1].round().astype(int).tolist())
    shapes = [Shape(first, even) for first in firsts]
    for curve in curves:
        bends = np.where(np.diff(curve, 2) > 0, 1, -1)
        shapes += [_shape_of(bends[1:], starts[2:-1], first) for first in firsts]
    fitting = [shape for shape in dict.fromkeys(shapes) if len(shape.places) <= count]
    return [Shape(first, places + (n - 1,) * (count - len(places))) for first, places in fitting]


def _polish(fitter: Fitter, shape: Shape, least: float) -> tuple[float, Shape]:
    """Move one break at a time, in ever smaller steps."""
    places, step = list(shape.places), max(fitter.n // (4 * len(shape.places)), 1)
    while step:
        before = least
        for k in range(len(places)):
            for move in (-step, step):
                trial = sorted(
                    [*places[:k], min(max(places[k] + move, 2), fitter.n - 1), *places[k + 1 :]]
                )
                misfit = fitter.misfit(shape.first, trial)
                if misfit < least * (1 - 1e-11):
                    least, places = misfit, trial
        step = step if least < before else step // 2
    return least, Shape(shape.first, tuple(places))


def best_curve(
    fitter: Fitter, firsts: list[int], count: int, max_fits: int, runner: Runner
) -> Curve:
    """The closest curve with at most `count` breaks. Its shape has only those that it uses."""
    n = fitter.n
    shapes = _sketches(fitter, firsts, count) if count else [Shape(first, ()) for first in firsts]
    misfit, shape = min(
        ((fitter.misfit(*shape), shape) for shape in shapes), key=lambda pair: pair[0]
    )
    top = 0
    if count:
        misfit, shape = _polish(fitter, shape, misfit)
        depth, top = count * math.ceil(math.log2(n) + 1) + 4, len(firsts)
        boxes = np.empty((depth, 2 * count + 1), np.int64)
        boxes[:top] = [[first] + [2] * count + [n - 1] * count for first in firsts]
        exact = 1e-28 * n  # a misfit that is only rounding cannot be bettered
        stack = boxes, np.full(depth, exact), np.zeros((depth, n), bool), fitter.signs
        best, least = np.array([shape.first, *shape.places], np.int64), np.array([misfit])
        outcome = best, least, np.empty(count, np.int64)
        at_once = max(_POINTS_AT_ONCE // (n * n // 8 if fitter.method == "rank_one" else n), 2)
        runner.stage(f"{count} breaks", max_fits, " fits")
        for done in range(0, max_fits, at_once):
            top = explore(
                fitter.problem,
                fitter.dense,
                fitter.straight,
                stack,
                top,
                min(at_once, max_fits - done),
                outcome,
            )
            if top < 0:
                raise fitter.failure()
            top = top if least[0] > exact else 0
            runner.advance(at_once if top else max_fits)
            if not top:
                break
        shape = Shape(int(best[0]), tuple(best[1:].tolist()))
    curve = fitter.curve(shape, proven=not top)
    first = int(curve.bends[0]) if len(firsts) > 1 and len(curve.bends) else shape.first
    return curve._replace(shape=_shape_of(curve.bends, curve.knots, first))
