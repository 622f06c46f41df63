"""The `Subject` of any least-squares problem that has a `Factorisation` at each lam.

The engine's own problems have a quicker one in `series`, with many lams in the lanes of one sweep.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np

from whfast.engine import Runner
from whfast.errors import WhfastError
from whfast.factorisation import Factorisation
from whfast.hints import Array, Index
from whfast.kernels.selection.criteria import Needs
from whfast.selection.criteria import Evidence, Subject


def subject_of(
    factorise: Callable[[Array], Factorisation],
    y: Array,
    points: tuple[Array, Array, Index],
    free: int,
    units: tuple[float, float, float],
    runner: Runner,
    threads: int = 1,
) -> Subject:
    """`y` is at the positions, and `points` has the caller's own y, weights and positions.

    No criterion depends on a curve without roughness, so the closest should have been taken out of
    both. `units` has the factor that they were then given, the one for the weights, and the usual
    weight. The trials are shared among so many `threads`.
    """
    (data, weights, nodes), (y_unit, weight_unit, usual) = points, units
    m, scaled = np.count_nonzero(weights), weights * weight_unit
    least = max(1e-26 * float(np.sum(scaled * data * data)), 1e-300)

    def evidence(own: Factorisation, needs: Needs) -> Evidence:
        u, penalty = own.solve_with_penalty(y) if needs in ("logdet", "sums") else (own.solve(y), 0)
        squares = scaled * (data - u[nodes]) ** 2
        misfit, edf, logdet = max(float(squares.sum()), least), math.nan, math.nan
        ratio = usual * weight_unit * y.size / misfit
        rounding_error = 1e-13 + own.rounding * math.sqrt(ratio / m) + 100 * own.rounding**2 * ratio
        if needs == "leverages":
            left = np.maximum(1.0 - weights * own.inverse_diagonal()[nodes], 1e-16)
            misfit = float((squares / left**2).sum())
            rounding_error = 10 * rounding_error / left.min()
        elif needs == "edf":
            edf = own.trial_edf()
        elif needs == "logdet":
            logdet = own.logdet() + free * math.log(weight_unit)
        return Evidence._make((misfit, penalty * weight_unit, edf, logdet, rounding_error))

    def measure(_: Array, lams: Array, needs: Needs) -> Array:
        found = np.full((len(Evidence._fields), *lams.shape[:2]), np.nan)

        def work(queue: Iterator[int]) -> None:
            for k in queue:
                with suppress(WhfastError):  # the search reports it
                    found[:, 0, k] = evidence(factorise(lams[0, k]), needs)
                runner.advance(1)

        runner.inner(threads).share(work, range(lams.shape[1]))
        return found

    return Subject(measure, np.array([m], float), free, y_unit, weight_unit)
