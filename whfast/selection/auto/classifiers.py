"""Classifiers of signal and noise, from roughness in time, which a periodogram cannot see.

To it a jump in a signal is red noise, filtered noise is a signal, and a storm in a random walk is a
peak or a season. No one statistic tells them apart, so small networks weigh a series' traits.
`benchmarks/fit_auto.py` fits them to simulated series.
"""

from typing import NamedTuple

import numpy as np

from whfast.hints import Matrix, Vector
from whfast.kernels.selection.roughness import TEXTURES
from whfast.kernels.selection.spectral_sums import forward_pass
from whfast.selection.auto import network_weights

# After the textures: the spectrum's odds of wandering; its slow and quick ends, over the white
# noise of the finest bends; the plateau's power over that slow end, and the power below the plateau
# over its own; the number of points; and how far the free fit is from a trend.
ODDS, SLOW, QUICK, ABOVE, BELOW, SHORTNESS, ROUGHNESS, TRAITS = range(TEXTURES, TEXTURES + 8)
SEASON = 0.55  # the least texture `LINE` that shows one
POINTS_FOR_EACH = 6.5  # degree of freedom of a series that wanders, at least
# The log odds at which it is held to that, and those at which it has only sqrt(n) degrees.
_SUSPECTED, _CERTAIN = -0.5, 3.0


class Network(NamedTuple):
    """One hidden layer. The last row of each layer's weights is its offsets."""

    hidden: Matrix
    output: Matrix

    def __call__(self, traits: Matrix) -> Matrix:
        """A row for each output. Any traits beyond those that it takes are ignored."""
        out = np.empty((self.output.shape[1], len(traits)))
        forward_pass(self.hidden, self.output, traits, out)
        return out


def _network(text: str, traits: int, outputs: int) -> Network:
    numbers = np.array(text.split(), float)
    units = (len(numbers) - outputs) // (traits + 1 + outputs)
    hidden, output = np.split(numbers, [(traits + 1) * units])
    return Network(hidden.reshape(-1, units), output.reshape(-1, outputs))


_CORRECTING = _network(network_weights.CORRECTING, ROUGHNESS, 2)
_HOLDING = _network(network_weights.HOLDING, TRAITS, 2)


def corrections(traits: Matrix) -> Matrix:
    """Two rows, from 0 to 1.

    One is how much of the autocorrelation in each noise's spectrum is really signal. The other is
    how much of the quick power beyond that spectrum is really noise.
    """
    return np.minimum(np.maximum(_CORRECTING(traits), 0.0), 1.0)


def roughness(log_edf: Vector, observed: Vector) -> Vector:
    """The nearer a fit is to a trend, the less harm there is in holding it to one."""
    return np.maximum(log_edf - np.log(observed / POINTS_FOR_EACH), 0.0)


def most_edf(traits: Matrix, observed: Vector, log_edf: Vector) -> Vector | None:
    """Infinite for a series that does not wander. None if no fit, of `log_edf`, needs a hold."""
    loose = observed / POINTS_FOR_EACH
    tight = np.minimum(np.sqrt(observed), loose)
    if not np.count_nonzero(np.exp(log_edf) > tight):
        return None
    traits[:, ROUGHNESS] = roughness(log_edf, observed)
    held, tightened = _HOLDING(traits)
    if max(held.tolist()) <= _SUSPECTED:
        return None
    belief = np.minimum(np.maximum(tightened / _CERTAIN, 0.0), 1.0)
    return np.where(held > _SUSPECTED, loose * (tight / loose) ** belief, np.inf)
