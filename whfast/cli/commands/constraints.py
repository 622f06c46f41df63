"""The constraints that the flags of `smooth` and `graduate` ask for."""

from argparse import Namespace

import numpy as np

import whfast
from whfast.cli.commands.job import Series, refuse
from whfast.errors import InputError
from whfast.graduation.model.constraints import Constraint
from whfast.hints import Mask

_SHAPES = ("increasing", "decreasing", "convex", "concave")


def check_where(options: Namespace) -> None:
    if not any(getattr(options, shape) for shape in _SHAPES):
        refuse(options, "without a shape such as --increasing", "where")


def _where(own: Series | None, limits: tuple[float, float] | None) -> slice | Mask | None:
    if limits is None:
        return None
    if own is None or own.x is None or own.x_name is None or own.x.dtype.kind == "M":
        raise InputError("--where needs positions that are numbers; name them with --x")
    inside = (own.x >= limits[0]) & (own.x <= limits[1])
    if not inside.any():
        raise InputError(f"--where selects no row by its {own.x_name!r}")
    if own.lattice is None:
        return inside
    cells = own.lattice.by_row(np.indices(own.lattice.shape)[0])[inside]
    return slice(int(cells.min()), int(cells.max()) + 1)


def constraints_of(own: Series | None, options: Namespace) -> list[Constraint]:
    where = _where(own, options.where)
    found = [getattr(whfast, s.title())(where=where) for s in _SHAPES if getattr(options, s)]
    if options.lower is not None or options.upper is not None:
        found.append(whfast.Bounds(options.lower, options.upper))
    return found if options.moments is None else [*found, whfast.Moments(options.moments)]


CONSTRAINT_FLAGS = (*_SHAPES, "lower", "upper", "moments")
