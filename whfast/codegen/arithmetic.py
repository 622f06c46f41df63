"""Every kind of number that staged code computes with, and choices between them."""

from typing import TypeAlias, overload

from whfast.codegen.double_double import DoubleDouble
from whfast.codegen.dual import Dual
from whfast.codegen.symbols import Real, Symbol

Number: TypeAlias = Symbol | DoubleDouble | Dual | float
Numbers: TypeAlias = tuple[Number, ...]


@overload
def where(condition: Symbol, yes: Real, no: Real) -> Symbol: ...
@overload
def where(condition: Symbol, yes: Number, no: Number) -> Number: ...
def where(condition: Symbol, yes: Number, no: Number) -> Number:
    """`yes if condition else no`, lane by lane, without a branch. Both are of one kind."""
    if isinstance(yes, DoubleDouble) and isinstance(no, DoubleDouble):
        return DoubleDouble(where(condition, yes.high, no.high), where(condition, yes.low, no.low))
    if isinstance(yes, Dual) and isinstance(no, Dual):
        return Dual(where(condition, yes.value, no.value), where(condition, yes.slope, no.slope))
    assert not isinstance(yes, tuple) and not isinstance(no, tuple)
    return condition.new(condition.builder.select(*condition.alike(yes, no)))


def larger(a: Symbol, b: Real) -> Symbol:
    """The larger of two numbers; `b` if either is NaN."""
    return where(a > b, a, b)


def smaller(a: Symbol, b: Real) -> Symbol:
    """The smaller of two numbers; `b` if either is NaN."""
    return where(a < b, a, b)


def rounded(number: Number) -> Symbol:
    """A number that is known at run time, as a plain one."""
    leading = number[0] if isinstance(number, tuple) else number
    assert isinstance(leading, Symbol)
    return leading


def magnitude(number: Real) -> Real:
    return number.__abs__()
