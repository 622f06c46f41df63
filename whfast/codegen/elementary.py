"""The logarithm and the exponential to eleven digits, in the lanes.

The C library's take one number at a time.
"""

import math

from whfast.codegen.arithmetic import larger, smaller
from whfast.codegen.symbols import Real, Symbol

_LOG2, _ROOT2 = math.log(2.0), math.sqrt(2.0)
_ROUNDER = 1.5 * 2.0**52  # adding this leaves no fraction


def _series(x: Symbol, coefficients: list[float]) -> Real:
    total: Real = coefficients[-1]
    for coefficient in coefficients[-2::-1]:
        total = total * x + coefficient
    return total


def quick_log(x: Symbol) -> Symbol:
    """For a positive, normal number."""
    mantissa = x.mantissa()
    s = (mantissa - _ROOT2) / (mantissa + _ROOT2)
    return (x.exponent() + 0.5) * _LOG2 + s * _series(s * s, [2 / k for k in range(1, 15, 2)])


def quick_exp(x: Symbol) -> Symbol:
    """Of x brought within -700 and 700."""
    x = smaller(larger(x, -700.0), 700.0)
    shifted = x * (1.0 / _LOG2) + (_ROUNDER + 1023.0)
    rest = x - (shifted - (_ROUNDER + 1023.0)) * _LOG2
    return shifted.as_exponent() * _series(rest, [1 / math.factorial(k) for k in range(10)])
