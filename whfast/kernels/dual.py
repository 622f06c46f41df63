"""Numbers that carry their derivative through a calculation."""

from typing import Any, NamedTuple


class Dual(NamedTuple):
    """A value, and its slope with respect to one chosen input."""

    value: Any
    slope: Any

    def __add__(self, other: Any) -> "Dual":
        if isinstance(other, Dual):
            return Dual(self.value + other.value, self.slope + other.slope)
        return Dual(self.value + other, self.slope)

    def __mul__(self, other: Any) -> "Dual":
        if isinstance(other, Dual):
            return Dual(
                self.value * other.value, self.slope * other.value + self.value * other.slope
            )
        return Dual(self.value * other, self.slope * other)

    def __radd__(self, other: Any) -> "Dual":
        return self + other

    def __rmul__(self, other: Any) -> "Dual":
        return self * other

    def __neg__(self) -> "Dual":
        return Dual(-self.value, -self.slope)

    def __sub__(self, other: Any) -> "Dual":
        return self + -other

    def __rsub__(self, other: Any) -> "Dual":
        return -self + other

    def __rtruediv__(self, other: float) -> "Dual":
        inverse = 1.0 / self.value
        quotient = other * inverse
        return Dual(quotient, -(self.slope * inverse) * quotient)
