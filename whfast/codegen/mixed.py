"""Arithmetic for kernels whose numbers are doubles or double-doubles, as their arrays are.

A kernel holds a double-double as a complex128. It may copy and negate one, and make one from a
double. All else goes through these functions, which on doubles are single instructions.
"""

from typing import TypeAlias

from whfast.codegen.double_double import DoubleDouble, Packed
from whfast.codegen.staging import staged
from whfast.codegen.symbols import Symbol

Either: TypeAlias = Symbol | DoubleDouble


def _packed(number: Either) -> Either:
    return Packed(*number) if isinstance(number, DoubleDouble) else number


@staged
def plus(a: Either, b: Either) -> Either:
    return _packed(a + b)


@staged
def times(a: Either, b: Either) -> Either:
    return _packed(a * b)


@staged
def plus_times(a: Either, b: Either, c: Either) -> Either:
    """`a + b * c`."""
    return _packed(a + b * c)


@staged
def reciprocal(a: Either) -> Either:
    return _packed(1.0 / a)
