"""Doubles to and from the text of large files. Each gives the result of Python, or declines."""

import math

import numpy as np

from whfast.codegen import Symbol, kernel, staged
from whfast.hints import Array, Vector

WIDEST = 24  # bytes of a numeral

_POWERS = np.array([float(10**k) for k in range(23)])  # all that are exact
_ZERO, _POINT, _MINUS, _PLUS, _EXPONENT = b"0.-+e"
_MARGIN = 1e-9  # in the seventeenth digit; a decision that is closer is left to Python


@kernel
def parse_numerals(data: Array, starts: Array, ends: Array, out: Vector) -> int:
    """Cells of digits with any sign, decimal mark and exponent. Counts those that it leaves NaN.

    An integer below 2^53 times or over an exact power of ten is rounded once (Clinger 1990).
    """
    declined = 0
    for k in range(len(out)):
        whole, power, exponent, fraction, sign, at = 0, 0, 0, 0, 1, np.int64(starts[k])
        while at < ends[k] and data[at] | 32 != _EXPONENT and whole < 2**53:
            if data[at] >= _ZERO:
                whole, power = 10 * whole + (data[at] - _ZERO), power - fraction
            elif data[at] != _MINUS and data[at] != _PLUS:
                fraction = 1
            at += 1
        for j in range(at + 1, ends[k] * (whole < 2**53)):
            sign = -1 if data[j] == _MINUS else sign
            exponent = 10 * exponent + (data[j] - _ZERO) if data[j] >= _ZERO else exponent
        power += sign * exponent
        if whole >= 2**53 or abs(power) >= len(_POWERS):
            out[k], declined = math.nan, declined + 1
        else:
            size = whole * _POWERS[power] if power >= 0 else whole / _POWERS[-power]
            out[k] = -size if data[starts[k]] == _MINUS else size
    return declined


@staged
def _scaled(size: Symbol, power: Symbol) -> tuple[Symbol, Symbol, Symbol, Symbol]:
    """The product as an exact sum; half the gap to the next double, so scaled; and the mantissa."""
    high = size.exact_product(power)
    return high, size.fma(power, -high), size.binade() * 2.0**-53 * power, size.mantissa()


@kernel
def print_numerals(values: Vector, out: Array, ends: Array) -> None:
    """Write `repr` of value k from out[WIDEST k] to ends[k]; or nothing, if it is not sure to.

    That is the shortest decimal that lies nearer to the value than to any other double.
    """
    for k in range(len(values)):
        size, at = abs(values[k]), WIDEST * k
        ends[k] = at
        if not 1e-4 <= size < 1e15:
            continue
        places = 2
        while size * _POWERS[places] < 1e16:
            places += 1
        high, low, reach, mantissa = _scaled(size, _POWERS[places])
        whole, rest = np.int64(high) + math.floor(low), low - math.floor(low)
        best, unit, sure = whole, 1, mantissa > 1.0
        while sure and unit < 10**18:
            below = whole % unit + rest
            above = (unit - whole % unit) - rest
            sure = abs(min(below, above) - reach) > _MARGIN
            if min(below, above) > reach:
                break
            sure &= abs(below - above) > _MARGIN
            best, unit = whole - whole % unit + unit * (above < below), 10 * unit
        if not sure or unit == 1:
            continue
        while places > 1 and best % 10 == 0:
            best, places = best // 10, places - 1
        count, left = 0, best
        while left > 0 or count <= places:
            count, left = count + 1, left // 10
        out[at] = _MINUS
        at += count + 1 + (values[k] < 0.0)
        ends[k] = at
        for j in range(count):
            at -= 1 + (j == places)
            out[at], best = _ZERO + best % 10, best // 10
            if j == places:
                out[at + 1] = _POINT
