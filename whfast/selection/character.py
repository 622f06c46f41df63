"""Two judgements that a periodogram cannot make, for it does not know when anything happened.

To it a jump in a signal is red noise, and a storm in a random walk is a peak or a season. No one
statistic tells them apart, so two small networks weigh a series' traits. `benchmarks/fit_auto.py`
fits them to simulated series.
"""

from typing import NamedTuple

import numpy as np

from whfast.hints import Matrix, Vector
from whfast.kernels.choosing.texture import TEXTURES
from whfast.kernels.choosing.weighing import respond
from whfast.selection import fitted

# After the textures: the spectrum's odds of wandering; its slow and quick ends, over the white
# noise of the finest bends; the number of points; and how far the free fit is from a trend.
ODDS, SLOW, QUICK, SHORTNESS, ROUGHNESS, TRAITS = range(TEXTURES, TEXTURES + 6)
POINTS_FOR_EACH = 6.5  # degree of freedom of a series that wanders, at least
_CERTAIN = 3.0  # the log odds at which it is left only the square root of n degrees


class Network(NamedTuple):
    """One hidden layer. The last row of each layer's weights is its offsets."""

    hidden: Matrix
    output: Matrix

    def __call__(self, traits: Matrix) -> Matrix:
        """A row for each output. Any traits beyond those that it takes are ignored."""
        out = np.empty((self.output.shape[1], len(traits)))
        respond(self.hidden, self.output, traits, out)
        return out


def _network(text: str, traits: int, outputs: int) -> Network:
    numbers = np.array(text.split(), float)
    units = (len(numbers) - outputs) // (traits + 1 + outputs)
    hidden, output = np.split(numbers, [(traits + 1) * units])
    return Network(hidden.reshape(-1, units), output.reshape(-1, outputs))


_WHITENING, _HOLDING = _network(fitted.WHITENING, ROUGHNESS, 1), _network(fitted.HOLDING, TRAITS, 2)


def whitening(traits: Matrix) -> Matrix:
    """A column from 0 to 1: how much of the colour in each noise's spectrum is really signal."""
    return np.minimum(np.maximum(_WHITENING(traits).T, 0.0), 1.0)


def roughness(log_edf: Vector, observed: Vector) -> Vector:
    """The nearer a fit is to a trend, the less harm there is in holding it to one."""
    return np.maximum(log_edf - np.log(observed / POINTS_FOR_EACH), 0.0)


def most_edf(traits: Matrix, observed: Vector) -> Vector | None:
    """Infinite for a series that does not wander, and None if none does."""
    held, tightened = _HOLDING(traits)
    if max(held.tolist()) <= 0:
        return None
    loose, belief = (
        observed / POINTS_FOR_EACH,
        np.minimum(np.maximum(tightened / _CERTAIN, 0.0), 1.0),
    )
    return np.where(held > 0, loose * np.minimum(np.sqrt(observed) / loose, 1.0) ** belief, np.inf)
