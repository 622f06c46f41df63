"""Estimate the spectrum of the noise in some series, whatever signal they hold."""

import functools
import math
from typing import NamedTuple

import numpy as np

from whfast.codegen import LANES
from whfast.engine import NOTHING, Block, Problem, Runner, block_units, score, solved, survey_batch
from whfast.hints import Array, Matrix, Vector
from whfast.kernels.choosing.evening import ACTIVE, GAIN, even_out, level_rows
from whfast.kernels.choosing.formulas import EDF, MISFIT
from whfast.kernels.choosing.spectra import COUNT, QUICK, band_powers, weigh_shapes
from whfast.selection.colours import STATIONARY, Colours, colours

_LONGEST = 1 << 17  # a longer series is judged by a stretch of this length
_TEMPER = 0.5  # the shapes are only approximations, so their evidence counts for half
# The log odds for wandering at which a fit is first held to six and a half points for each degree
# of freedom; and those over which it goes on to the square root of n degrees.
_SUSPECTED, _LIKELY, _CERTAIN = -7.0, -2.5, 1.5
# A series is left alone if lines hold this share of its quick waves, and this one of all its waves.
_SEASONAL, _VISIBLE = 0.3, 1e-3


class Noise(NamedTuple):
    """A row for each series. Spectra are variances at unit weight, in the series' own units."""

    spectrum: Matrix
    wandering: Matrix  # what it is if all about the trend of a wandering series counts
    most_edf: Vector  # infinite unless the series wanders
    cells: int  # the length whose `colours` give the bands
    edf_share: Vector  # turns an edf into that of an even, complete series of that length


@functools.lru_cache(maxsize=512)
def _handy_length(n: int) -> int:
    """A transform of a length with a large prime factor takes many times as long."""
    from scipy.fft import next_fast_len

    while n > 500 and next_fast_len(n) != n:
        n -= 1
    return n


def _places(problem: Problem) -> tuple[Vector, int]:
    """The positions on a grid of about their usual spacing, and its length."""
    n, p = problem.n, problem.order
    if problem.steps is None:
        return NOTHING, n
    steps = problem.steps[p : p + n - 1]
    places = np.zeros(n)
    np.cumsum(steps, out=places[1:])
    usual = float(np.median(steps[:: 1 + n // 512]))
    cells = n if 2 * usual * n > places[-1] else min(round(places[-1] / usual) + 1, 4 * n)
    return places * ((cells - 1) / places[-1]), cells


def _pilot(block: Block, runner: Runner) -> tuple[Vector, Vector]:
    """The lam of each series by a coarse scan of GCV, and its edf."""
    n, p, totals = block.problem.n, block.problem.order, block.totals
    lowest = 0.5 / 4**p * block.problem.usual_step() ** (2 * p)
    widths = np.linspace(
        math.log(lowest), 2 * p * math.log(block.problem.length() / 8), 8 if n < 1000 else 16
    )
    lams = (totals.weight / n)[:, None] * np.exp(np.clip(widths, -200, 200))
    found = score(block, lams, runner)
    spare = totals.observed[:, None] - found[EDF]
    within = 0.0 if block.repeats is None else block.observed - totals.observed[:, None]
    scores = np.where(spare > 1.0, found[MISFIT] / np.maximum(spare + within, 1.0) ** 2, np.inf)
    best = np.arange(len(lams)), scores.argmin(axis=1)
    return lams[best], found[EDF][best]


def _even_rows(block: Block, weight_units: Vector, runner: Runner) -> tuple[Matrix, Vector, Vector]:
    """Even series with equal weights, their noise's variance for a unit one, and their coverage."""
    problem, totals = block.problem, block.totals
    y, rows = np.require(problem.y, float, ["C", "W", "A"]), len(problem.y)
    uniform = (totals.observed == problem.n) & (totals.lightest == totals.heaviest)
    if problem.steps is None and uniform.all():
        return y, 1.0 / (totals.heaviest * weight_units), np.ones(rows)
    lam, edf = _pilot(block, runner)
    u = solved(problem.pick(0), lam[0], runner)[None] if rows == 1 else solved(problem, lam, runner)
    weights = np.where(problem.seen(), 1.0 if problem.weights is None else problem.weights, 0.0)
    weights = np.multiply(weights, weight_units[:, None], dtype=float, order="C")
    places, cells = _places(problem)
    out, notes = np.empty((rows, cells)), np.empty((2, rows))
    reaches = np.maximum(2.0 * cells / edf, 5.0 * cells / totals.observed)
    even_out((y, weights, u), places, reaches, np.empty((2, cells + 1)), out, notes)
    return out, notes[GAIN], notes[ACTIVE]


def _evidence(rows: Matrix, units: Vector, known: Colours) -> tuple[Array, Matrix, Vector]:
    """What `weigh_shapes` finds, the powers, and the evenness of the bends."""
    from scipy.fft import dct

    count, bands = len(rows), len(known.bands)
    levelled, evenness = np.empty((count, known.edges[-1])), np.empty(count)
    level_rows(rows, units, levelled, evenness)
    cosines, powers = dct(levelled, norm="ortho", overwrite_x=True), np.empty((count, bands))
    band_powers(cosines, known.edges, known.kink, np.empty((bands, 6)), powers)
    found, trail = np.empty((3, count, known.opening.size)), np.empty((2 * bands, LANES))
    weigh_shapes(
        powers, known.bands, known.inverses, known.opening, trail, found.reshape(-1, LANES)
    )
    return found, powers, evenness


def _averaged(scores: Matrix, levels: Matrix, log_shapes: Matrix) -> tuple[Matrix, Vector]:
    """The geometric mean of some spectra by their posterior chances, and their total log odds."""
    best = scores.max(axis=1, keepdims=True)
    chances = np.exp(scores - best)
    total = chances.sum(axis=1, keepdims=True)
    chances /= total
    level = (chances * levels).sum(axis=1, keepdims=True)
    return np.exp(chances @ log_shapes + level), (best + np.log(total))[:, 0]


def _most_edf(odds: Vector, observed: Vector) -> Vector:
    belief = np.clip((odds - _LIKELY) / (_CERTAIN - _LIKELY), 0.0, 1.0) ** 2
    loose = observed / 6.5
    held = loose * np.minimum(np.sqrt(observed) / loose, 1.0) ** belief
    # In a short series a true signal is soon sampled too coarsely to be told from wandering.
    allowance = np.clip(4.3 * np.log(200 / observed), 0.0, 6.5)
    return np.where(odds > _SUSPECTED + allowance, held, np.inf)


def _estimate(
    block: Block, y_units: Vector, weight_units: Vector, observed: Vector, runner: Runner
) -> Noise:
    rows, gain, active = _even_rows(block, weight_units, runner)
    known, cut = colours(_handy_length(rows.shape[1])), STATIONARY
    (likelihoods, levels, lines), powers, evenness = _evidence(rows, y_units, known)
    scores = _TEMPER * (likelihoods + known.log_sizes) + known.log_priors
    levels -= np.log(gain)[:, None]
    spectrum, against = _averaged(scores[:, :cut], levels[:, :cut], known.log_shapes[:cut])
    wandering, odds = _averaged(scores[:, cut:], levels[:, cut:], known.log_shapes[cut:])
    odds += 60.0 * np.minimum(evenness - 0.7, 0.0) - against
    most_edf = np.full(len(rows), np.inf)
    if odds.max() > _SUSPECTED:
        in_lines = lines[np.arange(len(rows)), cut + scores[:, cut:].argmax(axis=1)]
        shares = _SEASONAL * known.bands[:, QUICK] + _VISIBLE
        seasonal = in_lines > powers @ (known.bands[:, COUNT] * shares)
        most_edf = _most_edf(np.where(seasonal, -np.inf, odds), observed)
        wandering = np.minimum(wandering, wandering[:, known.corner, None])
    cells = int(known.edges[-1])
    return Noise(spectrum, wandering, most_edf, cells, cells / (rows.shape[1] * active))


def _fullest_stretch(problem: Problem) -> tuple[int, int]:
    starts = np.linspace(0, problem.n - _LONGEST, 2 * (problem.n // _LONGEST) + 1).astype(int)
    starts = starts[np.argsort(np.abs(starts - starts.mean()), kind="stable")]
    counts = np.array([problem.part(a, a + _LONGEST).seen()[:, ::17].sum() for a in starts])
    start = int(starts[(counts >= 0.9 * counts.max()).argmax()])
    return start, start + _LONGEST


def _roughest_misfit(block: Block, lam: float, runner: Runner) -> float:
    """For each point of one series, the size of the quickest part of its noise."""
    lams = np.array([[lam]])
    units, found = block_units(block, lams), score(block._replace(repeats=None), lams, runner)
    each = found[MISFIT] / block.totals.observed / units.weight
    return float((np.sqrt(each) / units.y).item())


def estimate_noise(block: Block, y_units: Vector, weight_units: Vector, runner: Runner) -> Noise:
    """A long series is alone in its block. A stretch of it gives the shape, and all the level."""
    block = block._replace(problem=block.problem._replace(periodic=False, growth=0.0))
    problem, observed = block.problem, block.totals.observed
    if problem.n > _LONGEST:
        part = problem.part(*_fullest_stretch(problem))
        stretch = Block(part, survey_batch(part.pick(0), runner), None)
        if stretch.totals.observed[0] >= 1000:
            noise = _estimate(stretch, y_units, weight_units, observed, runner)
            lam = float(block.totals.weight[0] / observed[0])
            whole, own = (_roughest_misfit(each, lam, runner) for each in (block, stretch))
            ratio = (whole / own) ** 2 if own > 0 else 1.0
            return noise._replace(
                spectrum=noise.spectrum * ratio,
                wandering=noise.wandering * ratio,
                edf_share=noise.edf_share * stretch.totals.observed / observed,
            )
    return _estimate(block, y_units, weight_units, observed, runner)
