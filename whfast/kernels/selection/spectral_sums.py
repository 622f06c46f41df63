"""Small sums for each series, which for one series would cost NumPy far more than they are."""

import math

from whfast.codegen import kernel
from whfast.hints import Array, Matrix, Vector
from whfast.kernels.selection.periodogram import LEVEL, LIKELIHOOD

WHITE, LOG_ODDS, OBSERVED, PLATEAU_POWER, NOTES = range(5)
TEMPER = 0.5  # the shapes are only approximations, so their evidence counts for half


@kernel
def average_shapes(
    found: Array, log_priors: Vector, log_shapes: Matrix, cut: int, spectra: Array, odds: Vector
) -> None:
    """From what `weigh_shapes` found, the posterior mean of the log spectra before and from `cut`.

    `periodogram` is (2, rows, bands), and `odds` gets the log odds of the later shapes.
    """
    for r in range(len(odds)):
        for kind in range(2):
            start, stop = cut * kind, cut + kind * (len(log_priors) - cut)
            best, total = -math.inf, 0.0
            for k in range(start, stop):
                score = TEMPER * found[LIKELIHOOD, r, k] + log_priors[k]
                best = score if score > best else best
            for b in range(spectra.shape[2]):
                spectra[kind, r, b] = 0.0
            for k in range(start, stop):
                chance = math.exp(TEMPER * found[LIKELIHOOD, r, k] + log_priors[k] - best)
                total += chance
                for b in range(spectra.shape[2]):
                    spectra[kind, r, b] += chance * (log_shapes[k, b] + found[LEVEL, r, k])
            for b in range(spectra.shape[2]):
                spectra[kind, r, b] /= total
            odds[r] = best + math.log(total) - (odds[r] if kind else 0.0)


@kernel
def spectral_traits(
    spectrum: Matrix, powers: Matrix, slow_means: Matrix, corner: int, notes: Matrix, out: Matrix
) -> None:
    """The six traits from `character.ODDS` on. `notes` gives three rows, and gets the last."""
    for r in range(len(out)):
        plateau = below = 0.0
        for b in range(len(slow_means)):
            plateau += powers[r, b] * slow_means[b, 0]
            below += powers[r, b] * slow_means[b, 1]
        notes[PLATEAU_POWER, r] = plateau = math.log(plateau)
        slow, quick = spectrum[r, corner], spectrum[r, len(slow_means) - 1]
        out[r, 0], out[r, 1], out[r, 2] = (
            notes[LOG_ODDS, r] / 3,
            slow - notes[WHITE, r],
            quick - notes[WHITE, r],
        )
        out[r, 3], out[r, 4] = plateau - slow, math.log(below) - plateau
        for k in range(5):
            out[r, k] = math.asinh(out[r, k])
        out[r, 5] = 10 / math.sqrt(notes[OBSERVED, r])


@kernel
def forward_pass(hidden: Matrix, output: Matrix, traits: Matrix, out: Matrix) -> None:
    """A network with one layer of tanh units. The last row of each layer is its offsets."""
    inputs, units = len(hidden) - 1, len(output) - 1
    for r in range(len(traits)):
        for j in range(len(out)):
            out[j, r] = output[units, j]
        for unit in range(units):
            total = hidden[inputs, unit]
            for k in range(inputs):
                total += traits[r, k] * hidden[k, unit]
            total = math.tanh(total)
            for j in range(len(out)):
                out[j, r] += total * output[unit, j]
