"""From anything that a user holds to plain arrays, and the way back."""

from whfast.inputs.checks import (
    check_digits,
    check_lam_bounds,
    check_order,
    dimensions,
    lam_values,
    one_lam,
    one_number,
    one_of,
    place,
    real_array,
    result_type,
    whole_number,
)
from whfast.inputs.door import (
    Taken,
    take_beside,
    take_one_series,
    take_piece,
    take_series,
    take_square,
    take_table,
    take_vector,
    take_weights,
)
from whfast.inputs.faults import check_entries, naming_faults
from whfast.inputs.labels import PLAIN, Layout, is_dask, restored_layout
from whfast.inputs.positions import Positions, restored_positions

__all__ = [
    "PLAIN",
    "Layout",
    "Positions",
    "Taken",
    "check_digits",
    "check_entries",
    "check_lam_bounds",
    "check_order",
    "dimensions",
    "is_dask",
    "lam_values",
    "naming_faults",
    "one_lam",
    "one_number",
    "one_of",
    "place",
    "real_array",
    "restored_layout",
    "restored_positions",
    "result_type",
    "take_beside",
    "take_one_series",
    "take_piece",
    "take_series",
    "take_square",
    "take_table",
    "take_vector",
    "take_weights",
    "whole_number",
]
