"""Double-double arithmetic on symbols: about 32 digits from pairs of doubles."""

from typing import NamedTuple

from whfast.codegen.symbols import Real, Symbol


def _renormalised(large: Symbol, small: Symbol) -> "DoubleDouble":
    high = large + small
    return DoubleDouble(high, small - (high - large))


def _parts(number: object) -> tuple[Real, Real]:
    if isinstance(number, DoubleDouble):
        return number
    assert isinstance(number, Symbol | float | int)
    return number, 0.0


class DoubleDouble(NamedTuple):
    """The unevaluated sum `high + low`. The other operand is another, or a plain number."""

    high: Symbol
    low: Symbol

    def __add__(self, other: object) -> "DoubleDouble":
        high, low = _parts(other)
        total = self.high + high
        share = total - self.high
        error = (self.high - (total - share)) + (high - share)
        return _renormalised(total, error + (self.low + low))

    def __mul__(self, other: object) -> "DoubleDouble":
        high, low = _parts(other)
        product = self.high.exact_product(high)
        error = self.high.fma(high, -product)
        return _renormalised(product, error + (self.high * low + self.low * high))

    def __radd__(self, other: object) -> "DoubleDouble":
        return self + other

    def __rmul__(self, other: object) -> "DoubleDouble":
        return self * other

    def __neg__(self) -> "DoubleDouble":
        return DoubleDouble(-self.high, -self.low)

    def __sub__(self, other: object) -> "DoubleDouble":
        return self + (-other if isinstance(other, DoubleDouble) else -_parts(other)[0])

    def __rsub__(self, other: object) -> "DoubleDouble":
        return -self + other

    def __rtruediv__(self, other: Real) -> "DoubleDouble":
        quotient = other / self.high
        return _renormalised(quotient, (other - self * quotient).high / self.high)


class Packed(DoubleDouble):
    """A result that a kernel sees as one complex128, which it can keep in an array."""
