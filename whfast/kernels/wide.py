"""Double-double arithmetic on symbols: about 32 digits from pairs of doubles."""

from typing import Any, NamedTuple


def _renormalised(large: Any, small: Any) -> "Wide":
    high = large + small
    return Wide(high, small - (high - large))


def _parts(number: Any) -> tuple[Any, Any]:
    return number if isinstance(number, Wide) else (number, 0.0)


class Wide(NamedTuple):
    """The unevaluated sum `high + low`."""

    high: Any
    low: Any

    def __add__(self, other: Any) -> "Wide":
        high, low = _parts(other)
        total = self.high + high
        share = total - self.high
        error = (self.high - (total - share)) + (high - share)
        return _renormalised(total, error + (self.low + low))

    def __mul__(self, other: Any) -> "Wide":
        high, low = _parts(other)
        product = self.high.exact_product(high)
        error = self.high.fma(high, -product)
        return _renormalised(product, error + (self.high * low + self.low * high))

    def __radd__(self, other: Any) -> "Wide":
        return self + other

    def __rmul__(self, other: Any) -> "Wide":
        return self * other

    def __neg__(self) -> "Wide":
        return Wide(-self.high, -self.low)

    def __sub__(self, other: Any) -> "Wide":
        return self + -other

    def __rsub__(self, other: Any) -> "Wide":
        return -self + other

    def __rtruediv__(self, other: Any) -> "Wide":
        quotient = other / self.high
        return _renormalised(quotient, (other - self * quotient).high / self.high)
