"""Bootstrap the place of a smoothed peak, in compiled code: python examples/numba_program.py"""

import numba
import numpy as np
from numpy.typing import NDArray

from whfast import jit

Array = NDArray[np.float64]


@numba.njit(parallel=True)
def peak_places(samples: Array, lam: float) -> Array:
    """Where each row's smooth curve is highest; NaN if it cannot be smoothed."""
    count, n = samples.shape
    places = np.empty(count)
    for k in numba.prange(count):
        curve, work = np.empty(n), np.empty(jit.workspace_size(n, 2))  # each thread needs its own
        status = jit.smooth_into(samples[k], np.empty(0), lam, 2, curve, work)
        places[k] = curve.argmax() if status == 0 else np.nan
    return places


def main() -> None:
    rng, n, lam = np.random.default_rng(0), 200, 5000.0
    y = np.exp(-(((np.arange(n) - 120) / 30) ** 2)) + rng.normal(0, 0.1, n)
    curve = np.empty(n)
    if jit.smooth_into(y, np.empty(0), lam, 2, curve, np.empty(jit.workspace_size(n, 2))):
        raise SystemExit("the data cannot be smoothed")
    places = peak_places(curve + rng.choice(y - curve, (2000, n)), lam)
    print("The peak lies between {:.0f} and {:.0f}".format(*np.quantile(places, [0.005, 0.995])))


if __name__ == "__main__":
    main()
