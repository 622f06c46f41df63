"""Split a call into its groups, series or variables, and join their fits into one."""

from whfast.grouping.batches import BatchModel, end_to_end
from whfast.grouping.fit import BatchFit, GroupedFit
from whfast.grouping.model import GroupedModel, Part
from whfast.grouping.splitting import (
    each_group,
    each_series,
    fit_each,
    naming,
    with_known_positions,
)
from whfast.grouping.variables import DatasetFit, each_variable

__all__ = [
    "BatchFit",
    "BatchModel",
    "DatasetFit",
    "GroupedFit",
    "GroupedModel",
    "Part",
    "each_group",
    "each_series",
    "each_variable",
    "end_to_end",
    "fit_each",
    "naming",
    "with_known_positions",
]
