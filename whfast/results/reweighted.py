"""`ReweightedFit`, the result of a call with `reweight`."""

from typing import cast

import numpy as np

from whfast.errors import warn
from whfast.forking import cached_property
from whfast.hints import Array, Mask
from whfast.kinds import Each, Values
from whfast.names import public
from whfast.results.fit import Fit


@public
class ReweightedFit(Fit[Values, Each]):
    """A `Fit` from a call with `reweight`. Its diagnostics take the final weights as given.

    Under a `Baseline`, `residuals` is the corrected spectrum. An outlier that `Robust` has set
    aside has no weight, and so no residual.
    """

    @cached_property
    def weights(self) -> Values:
        """The final weights, the caller's own included; zero where nothing was observed."""
        layout = self._model.layout.of_quantity("other")
        return cast(Values, layout.points(self._model.final_weights()))

    @cached_property
    def iterations(self) -> Each:
        """The number of fits."""
        return self._counted(self._model.iterations())

    @cached_property
    def converged(self) -> Each:
        """Whether the weights and lam had settled."""
        return self._counted(self._model.converged())

    def _counted(self, each: Array) -> Each:
        many = each.ndim or self._lazy
        return cast(Each, self._model.layout.series(each) if many else each.item())

    def _shown_weights(self) -> Array:
        """The final ones would hide just the points that were set aside."""
        return np.ones(self._model.values.shape)


def warn_unless_converged(converged: Mask, counts: Array, most: int) -> None:
    """`counts` are the fits of each series, and `most` those that its scheme allows."""

    def which(failed: Mask) -> str:
        return f" in {failed.sum()} of {failed.size} series" * bool(failed.ndim)

    if np.count_nonzero(converged) == converged.size:
        return
    if (stopped := ~converged & (counts == most)).any():
        warn(
            f"the weights had not converged after {most} iterations{which(stopped)}; "
            "raise max_iterations"
        )
    if (cycling := ~converged & ~stopped).any():
        warn(
            f"lam did not settle{which(cycling)}: each lam leads to weights under which the "
            "criterion, or the edf, asks for a different one; give lam as a number"
        )
