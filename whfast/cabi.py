"""`whfast.jit.smooth_into` as a C function.

    int32_t smooth(int64_t n, const double *y, const double *weights_or_null,
                   double lam, int32_t order, double *out, double *work);

The code lives in the Python process that asked for its address, for as long as that process
runs. For a library to link against, run `whfast export`.
"""

from collections.abc import Iterable

from whfast.embedding import smooth_entry
from whfast.inputs import check_order
from whfast.kernels.orders import MAX_ORDER

__all__ = ["smooth_address"]


def smooth_address(*, orders: Iterable[int] = range(1, MAX_ORDER + 1)) -> int:
    """The address of the C function, with `orders` loaded, and compiled if they are new here.

    Another order still works, but its first use takes the GIL to load it.

    `work` holds `whfast.jit.workspace_size(n, order)` doubles, and the result is a status of
    `whfast.jit`. A null `y` or a negative n gives BAD_LENGTH, a null `out` SHORT_OUT, and a null
    `work` SHORT_WORK.
    """
    return smooth_entry(map(check_order, orders))
