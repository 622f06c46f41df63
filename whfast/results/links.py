"""Link functions: from the scale that was smoothed to the values that a fit shows."""

from typing import ClassVar

import numpy as np

from whfast.hints import Array


def product_term(a: list[Array], b: list[Array], k: int) -> Array:
    """The k-th Taylor coefficient of the product of two series."""
    return np.asarray(sum(a[j] * b[k - j] for j in range(k + 1)))


class Link:
    """The logarithm."""

    name: ClassVar[str] = "log"

    def of(self, values: Array) -> Array:
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.log(values)

    def inverse(self, u: Array) -> Array:
        return np.exp(np.minimum(u, 700.0))

    def slope(self, values: Array) -> Array:
        """That of the inverse, where it has these values."""
        return values

    def _slope_term(self, series: list[Array], k: int) -> Array:
        return series[k]

    def taylor(self, terms: list[Array]) -> tuple[list[Array], list[Array]]:
        """The Taylor coefficients of a curve's inverse and of its `slope`, from the curve's."""
        series, slopes = [self.inverse(terms[0])], []
        rates = [k * term for k, term in enumerate(terms)][1:]
        for k in range(len(terms)):
            slopes.append(self._slope_term(series, k))
            if k < len(rates):
                series.append(product_term(rates, slopes, k) / (k + 1))
        return series, slopes


class _Logit(Link):
    name: ClassVar[str] = "logit"

    def of(self, values: Array) -> Array:
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.log(values) - np.log1p(-values)

    def inverse(self, u: Array) -> Array:
        return 1.0 / (1.0 + np.exp(np.minimum(-u, 700.0)))

    def slope(self, values: Array) -> Array:
        return values * (1.0 - values)

    def _slope_term(self, series: list[Array], k: int) -> Array:
        return series[k] - product_term(series, series, k)


LOG, LOGIT = Link(), _Logit()
LINKS: dict[str | None, Link | None] = {None: None, "log": LOG, "logit": LOGIT}
