"""From anything that a user holds to plain arrays, and the way back."""

from whfast.inputs.attributes import Quantity
from whfast.inputs.call import Call, Pick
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
from whfast.inputs.containers import is_a, is_dask, is_frame, zeroed_at_gaps
from whfast.inputs.disk import reserve, temporary_array
from whfast.inputs.group_keys import Groups, Keys, first_seen, sorted_by, take_groups
from whfast.inputs.input_warnings import (
    FIRST_AXIS,
    LAST_AXIS,
    DefaultAxis,
    warn_of_labels,
    warn_of_reversal,
)
from whfast.inputs.invalid_entries import check_entries, naming_faults
from whfast.inputs.labels import PLAIN, Layout
from whfast.inputs.options import refuse_unknown, spelt_out
from whfast.inputs.penalty_weights import ADAPTIVE, padded_penalty
from whfast.inputs.positions import (
    Positions,
    difference,
    merge_runs,
    restored_positions,
    seconds_in,
    spaced,
    spacing_length,
)
from whfast.inputs.samples import channel_labels, take_piece, take_samples
from whfast.inputs.schemes import Baseline, Envelope, Robust, Scheme, check_scheme
from whfast.inputs.smoothness import TARGETS, Auto, Edf, Period, Smoothness, Target, check_lam
from whfast.inputs.times import NO_CLOCK, Clock, later_reading
from whfast.inputs.timestamps import Stamps
from whfast.inputs.unpacking import Names, restored_layout
from whfast.inputs.validation import (
    as_one_series,
    fitted,
    in_memory,
    take_beside,
    take_call,
    take_cells,
    take_square,
    take_table,
    take_weights,
    with_valid_entries,
)

__all__ = [
    "ADAPTIVE",
    "FIRST_AXIS",
    "LAST_AXIS",
    "NO_CLOCK",
    "PLAIN",
    "TARGETS",
    "Auto",
    "Baseline",
    "Call",
    "Clock",
    "DefaultAxis",
    "Edf",
    "Envelope",
    "Groups",
    "Keys",
    "Layout",
    "Names",
    "Period",
    "Pick",
    "Positions",
    "Quantity",
    "Robust",
    "Scheme",
    "Smoothness",
    "Stamps",
    "Target",
    "as_one_series",
    "channel_labels",
    "check_digits",
    "check_entries",
    "check_lam",
    "check_lam_bounds",
    "check_order",
    "check_scale",
    "check_scheme",
    "difference",
    "dimensions",
    "first_seen",
    "fitted",
    "flag",
    "in_memory",
    "is_a",
    "is_dask",
    "is_frame",
    "lam_values",
    "later_reading",
    "merge_runs",
    "naming_faults",
    "one_lam",
    "one_number",
    "one_of",
    "padded_penalty",
    "place",
    "real_array",
    "refuse_unknown",
    "reserve",
    "restored_layout",
    "restored_positions",
    "result_type",
    "seconds_in",
    "sorted_by",
    "spaced",
    "spacing_length",
    "spelt_out",
    "take_beside",
    "take_call",
    "take_cells",
    "take_groups",
    "take_piece",
    "take_samples",
    "take_square",
    "take_table",
    "take_weights",
    "temporary_array",
    "warn_of_labels",
    "warn_of_reversal",
    "whole_number",
    "with_valid_entries",
    "zeroed_at_gaps",
]
