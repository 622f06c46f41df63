"""The prescan: validate and total the data in one pass, and choose their scaling."""

import math
from collections.abc import Iterator
from typing import TypeVar

import numpy as np

from whfast.engine.batch.panels import Panel, each_series, panels_of
from whfast.engine.memory import LONGEST_UNDEALT, doubles, grid, in_lane_tiles, spans
from whfast.engine.planning import are_few, fits_lanes
from whfast.engine.problem import PIECE, Problem
from whfast.engine.scratch import Lanes
from whfast.engine.threads import Runner
from whfast.errors import InvalidEntryError
from whfast.hints import Array, PerSeries
from whfast.kernels.smoother.prescan import MAX_PROCESS_VAR, Prescan, Units, prescan

_FOLDS = (np.add, np.add, np.minimum, np.maximum, np.maximum, np.add)  # for each total of a Prescan

Totals = TypeVar("Totals", bound=Prescan[PerSeries])


def _prescan_piece(y: Array, weights: Array) -> Array:
    """Totals in columns. Most of a long piece is dealt out to the lanes."""
    found = []
    for part in in_lane_tiles(y, weights):
        found.append(np.empty((len(_FOLDS), *part[0].shape[1:])))
        prescan(part[0], part[1], found[-1])
    return np.column_stack(found) if len(found) > 1 else found[0][:, None]


def prescan_series(problem: Problem, runner: Runner) -> Prescan[float]:
    """The totals of a single series, which is checked on the way."""
    if problem.n <= LONGEST_UNDEALT:
        totals = np.empty(len(_FOLDS))
        prescan(doubles(problem.y), doubles(problem.weights), totals)
        return checked(Prescan(*totals.tolist()))
    pieces = spans(0, problem.n, 2 * PIECE)
    found = np.empty((len(pieces), len(_FOLDS)))

    def work(queue: Iterator[int]) -> None:
        for k in queue:
            found[k] = _fold(_prescan_piece(*problem.read(*pieces[k])[:2]))
            runner.advance(2 * PIECE)

    runner.stage("checking", problem.n)
    (runner if len(pieces) > 2 else runner.inner()).share(work, range(len(pieces)))
    return checked(Prescan(*(_fold(found.T) if len(pieces) > 1 else found[0].tolist())))


def _fold(columns: Array) -> list[float]:
    if columns.shape[1] == 1:
        return list(columns[:, 0])
    with np.errstate(over="ignore"):
        return [float(fold.reduce(row)) for fold, row in zip(_FOLDS, columns, strict=True)]


def checked(totals: Totals) -> Totals:
    """`totals`, of one series or many, if they show nothing invalid."""
    wrong = (totals.faults > 0) | (totals.peak == np.inf)
    if wrong is not False and np.any(wrong):
        raise InvalidEntryError("y or weights holds an invalid value")
    return totals


def prescan_batch(problem: Problem, runner: Runner) -> Prescan[Array]:
    """The checked totals of each series, in flat arrays."""
    shape, n = problem.y.shape[:-1], problem.n
    if not shape:
        return Prescan(*np.array(prescan_series(problem, runner))[:, None])
    found = np.empty((len(Prescan._fields), math.prod(shape)))
    shaped = found.T.reshape(*shape, -1)

    def one(index: tuple[int, ...], inner: Runner) -> None:
        shaped[index] = prescan_series(problem.pick(index), inner)

    def work(queue: Iterator[Panel]) -> None:
        lanes = Lanes(problem, n, keep_gains=False)
        for y, weights, _, numbers in queue:
            found[:, numbers[:, 0]] = lanes.prescan(grid(y), grid(weights), len(y))
            runner.advance(y.size)

    runner.stage("checking", problem.y.size)
    if not fits_lanes(n) or are_few(len(found.T), n, problem.order, True):
        each_series(problem, one, runner)
    else:
        runner.share(work, panels_of(problem.y, problem.weights))
    return checked(Prescan(*found))


def choose_units(totals: Prescan[PerSeries], lam: PerSeries) -> Units[Array]:
    """The kernels' `units_for`, on arrays."""
    size, heaviest = (
        np.ldexp(0.5, np.frexp(np.minimum(np.maximum(x, 1e-300), 1e300))[1])
        for x in (totals.peak, totals.heaviest)
    )
    return Units(1.0 / size, 1.0 / heaviest, heaviest / np.maximum(lam, heaviest / MAX_PROCESS_VAR))


def series_units(totals: Prescan[PerSeries], lam: float) -> Units[float]:
    """`choose_units` for one series."""
    peak, heaviest = totals.peak, totals.heaviest
    if isinstance(peak, np.ndarray):
        peak, heaviest = peak.item(), np.asarray(heaviest).item()
    size = math.ldexp(0.5, math.frexp(min(max(peak, 1e-300), 1e300))[1])
    weight = math.ldexp(0.5, math.frexp(min(max(float(heaviest), 1e-300), 1e300))[1])
    return Units(
        1.0 / size,
        1.0 / weight,
        weight / lam if lam * MAX_PROCESS_VAR > weight else MAX_PROCESS_VAR,
    )


def usual_weight(weights: Array) -> Array:
    """The median of each series' positive weights, or of an even sample of them."""
    sample = np.array(weights[..., :: 1 + weights.shape[-1] // 4096], float)
    count = np.count_nonzero(sample > 0, axis=-1, keepdims=True)
    sample.sort(axis=-1)
    middle = np.take_along_axis(sample, sample.shape[-1] - 1 - count // 2, axis=-1)[..., 0]
    return middle if middle.all() else np.where(middle > 0, middle, weights.max(axis=-1))
