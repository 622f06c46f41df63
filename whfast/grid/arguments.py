"""Arguments that are one for each axis."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from whfast.errors import InputError
from whfast.hints import Integers
from whfast.inputs import check_order, lam_values, one_of
from whfast.kinds import HasArray, Listed, Scalar, TableCriterion, Whole
from whfast.selection import TABLE_CRITERIA

Lams: TypeAlias = Scalar | Listed | HasArray | TableCriterion
Orders: TypeAlias = Whole | Sequence[Whole] | Integers


def order_pair(order: Orders) -> tuple[int, int]:
    given = np.array(order, object)
    if given.shape not in ((), (2,)):
        raise InputError(f"order must be one number or a pair, not {order!r:.40}")
    down, across = np.broadcast_to(given, 2)
    return check_order(down), check_order(across)


def lam_pair(lam: object) -> TableCriterion | tuple[float, float]:
    """A criterion, or two numbers."""
    if isinstance(lam, str):
        return one_of("lam, if not numbers,", lam, TABLE_CRITERIA)
    values = lam_values(lam)
    if values.shape not in ((), (2,)):
        raise InputError(f"lam must be one number, a pair, or a criterion, not {lam!r:.40}")
    down, across = np.broadcast_to(values, 2).tolist()
    return down, across
