"""Numbers that carry their derivative through a calculation."""

from typing import NamedTuple

from whfast.codegen.symbols import Real, Symbol


def _constant(number: object) -> Real:
    assert isinstance(number, Symbol | float | int)
    return number


class Dual(NamedTuple):
    """A value, and its slope with respect to one chosen input. A plain number has no slope."""

    value: Symbol
    slope: Symbol

    def __add__(self, other: object) -> "Dual":
        if isinstance(other, Dual):
            return Dual(self.value + other.value, self.slope + other.slope)
        return Dual(self.value + _constant(other), self.slope)

    def __mul__(self, other: object) -> "Dual":
        if isinstance(other, Dual):
            return Dual(
                self.value * other.value, self.slope * other.value + self.value * other.slope
            )
        return Dual(self.value * _constant(other), self.slope * _constant(other))

    def __radd__(self, other: object) -> "Dual":
        return self + other

    def __rmul__(self, other: object) -> "Dual":
        return self * other

    def __neg__(self) -> "Dual":
        return Dual(-self.value, -self.slope)

    def __sub__(self, other: object) -> "Dual":
        return self + (-other if isinstance(other, Dual) else -_constant(other))

    def __rsub__(self, other: object) -> "Dual":
        return -self + other

    def __rtruediv__(self, other: Real) -> "Dual":
        inverse = 1.0 / self.value
        quotient = other * inverse
        return Dual(quotient, -(self.slope * inverse) * quotient)
