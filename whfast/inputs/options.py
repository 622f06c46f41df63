"""Which function takes which option. The manual's table and the generated test come from here."""

import inspect
from collections.abc import Callable, Iterable
from typing import NoReturn, TypeVar

from whfast.errors import InputError

Function = TypeVar("Function", bound=Callable[..., object])

FUNCTIONS = ("smooth", "hpfilter", "graduate", "graduate_counts", "sprague", "smooth_grid")


def _all_but(*others: str) -> tuple[str, ...]:
    return tuple(name for name in FUNCTIONS if name not in others)


# Each option that several share, or that a user of one may look for in another.
TAKERS: dict[str, tuple[str, ...]] = {
    "lam": _all_but("sprague"),
    "order": _all_but("hpfilter", "sprague"),
    "weights": FUNCTIONS,
    "x": FUNCTIONS,
    "spacing": _all_but("sprague"),
    "missing": FUNCTIONS,
    "by": _all_but("smooth_grid"),
    "axis": _all_but("smooth_grid"),
    "max_gap": _all_but("smooth_grid"),
    "scale": _all_but("sprague"),
    "lam_bounds": _all_but("sprague"),
    "penalty_weights": ("smooth", "hpfilter", "graduate"),
    "reweight": ("smooth", "hpfilter", "smooth_grid"),
    "constraints": ("smooth", "graduate", "graduate_counts"),
    "standard": ("graduate", "graduate_counts"),
    "periodic": ("smooth",),
    "pool": ("smooth",),
    "out": ("smooth",),
    "workers": ("smooth", "hpfilter"),
    "progress": _all_but("hpfilter", "graduate"),
}


class UnknownOptionError(InputError, TypeError):
    """A function was given a keyword that it does not take."""


def refuse_unknown(function: str, names: Iterable[str]) -> NoReturn:
    name = next(iter(names))
    if name not in TAKERS:
        raise UnknownOptionError(f"{function}() got an unexpected keyword argument {name!r}")
    raise UnknownOptionError(
        f"{function} takes no {name}; that is an option of {', '.join(TAKERS[name])}"
    )


def spelt_out(function: Function) -> Function:
    """Show a signature without the `**unknown` that only serves `refuse_unknown`."""
    signature = inspect.signature(function)
    *known, _ = signature.parameters.values()
    vars(function)["__signature__"] = signature.replace(parameters=known)
    return function
