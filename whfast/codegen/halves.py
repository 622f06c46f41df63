"""Emit a step for one register's worth of lanes, and then again for the other.

LLVM would alternate between the two registers of each number, and so need twice the temporaries.
With only 16 vector registers most of those are spilt, and the stores then set the pace.
"""

import functools
from collections.abc import Callable, Iterator
from typing import Any, ParamSpec, TypeVar, cast

from whfast.codegen.symbols import ACTIVE, LANES, Symbol, shuffle

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def _lanes_in(thing: object) -> Iterator[Symbol]:
    if isinstance(thing, tuple | list):
        for item in thing:
            yield from _lanes_in(item)
    elif isinstance(thing, Symbol) and thing.in_lanes():
        yield thing


def _mapped(change: Callable[..., object], thing: Any, *twins: Any) -> Any:
    """The same nest of tuples, with its symbols changed."""
    if isinstance(thing, tuple | list):
        items = [_mapped(change, *own) for own in zip(thing, *twins, strict=True)]
        return type(thing)(*items) if hasattr(thing, "_fields") else tuple(items)
    return change(thing, *twins) if isinstance(thing, Symbol) else thing


def _part(lanes: range, whole: Symbol) -> Symbol:
    if not whole.in_lanes():
        return whole
    return whole.new(shuffle(whole.builder, whole.value, whole.value, list(lanes)))


def _joined(first: Symbol, second: Symbol) -> Symbol:
    if not hasattr(first.value.type, "count"):
        return first
    return first.new(shuffle(first.builder, first.value, second.value, list(range(LANES))))


def by_halves(step: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """For a staged function in which no lane depends on another."""

    @functools.wraps(step)
    def halved(*arguments: object) -> object:
        whole = cast(Callable[..., object], step)
        if LANES > 8 or next(_lanes_in(arguments), None) is None:
            return whole(*arguments)
        results = []
        for lanes in (range(LANES // 2), range(LANES // 2, LANES)):
            token = ACTIVE.set(lanes)
            try:
                results.append(whole(*_mapped(functools.partial(_part, lanes), arguments)))
            finally:
                ACTIVE.reset(token)
        return _mapped(_joined, *results)

    return cast(Callable[Arguments, Result], halved)
