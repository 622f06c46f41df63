"""Arguments that are one for each axis."""

from typing import Any

import numpy as np

from whfast.errors import InputError
from whfast.inputs import check_order, lam_values, one_of

TABLE_CRITERIA = ("gcv", "reml", "aic", "bic")


def order_pair(order: Any) -> tuple[int, int]:
    if np.shape(order) not in ((), (2,)):
        raise InputError(f"order must be one number or a pair, not {order!r:.40}")
    down, across = order if np.ndim(order) else (order, order)
    return check_order(down), check_order(across)


def lam_pair(lam: Any) -> Any:
    """A criterion, or two numbers."""
    if isinstance(lam, str):
        return one_of("lam, if not numbers,", lam, TABLE_CRITERIA)
    values = lam_values(lam)
    if values.shape not in ((), (2,)):
        raise InputError(f"lam must be one number, a pair, or a criterion, not {lam!r:.40}")
    return tuple(np.broadcast_to(values, 2).tolist())
