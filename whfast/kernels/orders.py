"""A kernel takes the order of the differences as a tuple of that length.

The length is part of a tuple's type, so each order gets its own machine code, compiled when first
used and cached like any other.
"""

MAX_ORDER = 10

Order = tuple[int, ...]
ORDERS: tuple[Order, ...] = tuple((0,) * order for order in range(MAX_ORDER + 1))
