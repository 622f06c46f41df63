"""Transformers for scikit-learn, for which each row is a spectrum. Needs the extra `sklearn`.

`fit` chooses one lam for all its rows, and `transform` then treats each row alone.
"""

from typing import Any, Literal, Self

import numpy as np

from whfast.extras import require
from whfast.hints import Array
from whfast.inputs import Auto, Baseline, Target, check_order, whole_number
from whfast.kinds import Criterion, Data, Floats, Places, Scalar
from whfast.smoothing.api import smooth

require("sklearn", "sklearn")
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin  # noqa: E402
from sklearn.utils import Tags  # noqa: E402
from sklearn.utils.validation import check_is_fitted, validate_data  # noqa: E402

__all__ = ["BaselineRemover", "WhittakerSmoother"]


class _RowSmoother(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):
    lam: Scalar | Criterion | Auto | Target
    order: int
    x: Places | None

    def _scheme(self) -> Baseline | None:
        return None

    def _rows(self, X: Data, reset: bool) -> Array:
        kinds = [np.float64, np.float32]
        return np.asarray(
            validate_data(self, X, reset=reset, dtype=kinds, ensure_all_finite="allow-nan")
        )

    def _fitted(self, rows: Array, lam: Any, pool: bool) -> Any:
        """A row of no more points than the order is its own polynomial."""
        order = max(min(check_order(self.order), rows.shape[1]), 1)
        return smooth(rows, lam, order=order, x=self.x, reweight=self._scheme(), pool=pool)

    def fit(self, X: Data, y: object = None) -> Self:
        """Set `lam_`. NaN marks a missing value, and `y` is not used."""
        rows, chosen = self._rows(X, True), isinstance(self.lam, str | Auto)
        found = self._fitted(rows if chosen else np.zeros(rows[:1].shape), self.lam, chosen).lam
        self.lam_ = float(np.nanmax(found))
        return self

    def _smoothed(self, X: Data) -> tuple[Array, Any]:
        check_is_fitted(self)
        rows = self._rows(X, False)
        return rows, self._fitted(rows, self.lam_, False)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


class WhittakerSmoother(_RowSmoother):
    """Smooth each row and fill its gaps, or give a derivative of that curve.

    Parameters
    ----------
    lam, order, x
        As for `whfast.smooth`; `x` has the position of each column.
    derivative : int
        Its order, for each unit of `x`; 0 gives the curve itself.

    Attributes
    ----------
    lam_ : float
        The lam that `transform` uses.
    """

    def __init__(
        self,
        lam: Scalar | Criterion | Auto | Target = "gcv",
        *,
        order: int = 2,
        derivative: int = 0,
        x: Places | None = None,
    ) -> None:
        self.lam, self.order, self.derivative, self.x = lam, order, derivative, x

    def transform(self, X: Data) -> Floats:
        """The smoothed rows, or their derivatives."""
        (rows, fit), count = self._smoothed(X), whole_number("derivative", self.derivative, 0)
        return np.asarray(fit.derivative(count) if count else fit.values, rows.dtype)


class BaselineRemover(_RowSmoother):
    """Take from each row the baseline that passes under its peaks.

    Parameters
    ----------
    lam, order, x
        As for `whfast.smooth`; `x` has the position of each column.
    rule, tolerance, max_iterations, peaks
        As for `whfast.Baseline`.

    Attributes
    ----------
    lam_ : float
        The lam that `transform` uses.
    """

    def __init__(
        self,
        lam: Scalar | Criterion | Auto | Target = "auto",
        *,
        order: int = 2,
        rule: Literal["arpls", "airpls"] = "arpls",
        tolerance: float = 1e-3,
        max_iterations: int = 50,
        peaks: Literal["up", "down"] = "up",
        x: Places | None = None,
    ) -> None:
        self.lam, self.order, self.rule, self.peaks, self.x = lam, order, rule, peaks, x
        self.tolerance, self.max_iterations = tolerance, max_iterations

    def _scheme(self) -> Baseline:
        return Baseline(self.rule, self.tolerance, self.max_iterations, peaks=self.peaks)

    def transform(self, X: Data) -> Floats:
        """The rows less their baselines."""
        rows, fit = self._smoothed(X)
        return np.asarray(rows - fit.values, rows.dtype)
