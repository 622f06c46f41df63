"""The result of `hpfilter`."""

from typing import TYPE_CHECKING, Any, Generic, NamedTuple

from whfast.errors import WhfastError
from whfast.kinds import AnyValues, Values
from whfast.names import public
from whfast.results import Fit

_OF_THE_FIT = """lam edf gcv scale se selection weights converged interval predict derivative extend
penalty_weights covariance tests to_frame plot plot_residuals""".split()  # noqa: SIM905


class _NoFitError(WhfastError, AttributeError):
    """This trend has no such member."""


class _Pair(NamedTuple, Generic[Values]):
    cycle: Values
    trend: Values


@public
class CycleAndTrend(_Pair[Values]):
    """The two parts that add up to the data: `cycle` and `trend`.

    The pair also has the `lam`, `se`, `interval`, `predict`, `derivative`, `extend`, `to_frame` and
    `plot` of the trend's `fit`. A one-sided or boosted trend is no single fit, and has none.

    Attributes
    ----------
    iterations
        The rounds of the filter; with `boost="bic"`, for each series.
    """

    cycle: Values
    trend: Values
    iterations: "int | AnyValues" = 1
    _fit: "Fit[Values] | str" = "it was stored by an earlier release"  # or else why there is none

    @property
    def fit(self) -> Fit[Values]:
        """The trend, as `smooth` gives it."""
        if isinstance(self._fit, str):
            raise _NoFitError(f"this trend has no fit, and so no se, predict or plot: {self._fit}")
        return self._fit

    if not TYPE_CHECKING:  # a checker would take any misspelt name for one of these

        def __getattr__(self, name: str) -> Any:
            if name not in (*_OF_THE_FIT, "fit"):
                raise AttributeError(f"this pair has no attribute {name!r}")
            return getattr(CycleAndTrend.fit.fget(self), name)
