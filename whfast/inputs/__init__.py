"""From anything that a user holds to plain arrays, and the way back."""

from whfast.inputs.attributes import Quantity
from whfast.inputs.checks import (
    check_digits,
    check_lam_bounds,
    check_order,
    check_scale,
    dimensions,
    flag,
    lam_values,
    one_lam,
    one_number,
    one_of,
    place,
    real_array,
    result_type,
    whole_number,
)
from whfast.inputs.containers import is_dask, zeroed_at_gaps
from whfast.inputs.disk import reserve, temporary_array
from whfast.inputs.group_keys import Groups, Keys, first_seen, sorted_by, take_groups
from whfast.inputs.input_warnings import FIRST_AXIS, LAST_AXIS, warn_of_labels, warn_of_reversal
from whfast.inputs.invalid_entries import check_entries, naming_faults
from whfast.inputs.labels import PLAIN, Layout
from whfast.inputs.positions import (
    Positions,
    difference,
    restored_positions,
    seconds_in,
    spacing_length,
)
from whfast.inputs.times import Clock
from whfast.inputs.timestamps import Stamps
from whfast.inputs.unpacking import Names, restored_layout
from whfast.inputs.validation import (
    Validated,
    channel_labels,
    one_series,
    spaced,
    take_beside,
    take_grouped,
    take_piece,
    take_samples,
    take_square,
    take_table,
    take_vector,
    take_weights,
)

__all__ = [
    "FIRST_AXIS",
    "LAST_AXIS",
    "PLAIN",
    "Clock",
    "Groups",
    "Keys",
    "Layout",
    "Names",
    "Positions",
    "Quantity",
    "Stamps",
    "Validated",
    "channel_labels",
    "check_digits",
    "check_entries",
    "check_lam_bounds",
    "check_order",
    "check_scale",
    "difference",
    "dimensions",
    "first_seen",
    "flag",
    "is_dask",
    "lam_values",
    "naming_faults",
    "one_lam",
    "one_number",
    "one_of",
    "one_series",
    "place",
    "real_array",
    "reserve",
    "restored_layout",
    "restored_positions",
    "result_type",
    "seconds_in",
    "sorted_by",
    "spaced",
    "spacing_length",
    "take_beside",
    "take_grouped",
    "take_groups",
    "take_piece",
    "take_samples",
    "take_square",
    "take_table",
    "take_vector",
    "take_weights",
    "temporary_array",
    "warn_of_labels",
    "warn_of_reversal",
    "whole_number",
    "zeroed_at_gaps",
]
