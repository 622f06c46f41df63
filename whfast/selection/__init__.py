"""The choice of lam: one search, over a `Subject` that any model can give."""

from whfast.selection.choice import SearchOptions, select
from whfast.selection.criteria import CRITERIA, TABLE_CRITERIA, Evidence, Subject
from whfast.selection.evidence import subject_of
from whfast.selection.records import gathered
from whfast.selection.residual_diagnostics import diagnostics, table_diagnostics, with_diagnostics
from whfast.selection.search.ranges import AxisRanges, search_range, table_range
from whfast.selection.search.scalar import Range
from whfast.selection.series import block_of, choose, choose_single, examine, scores_at
from whfast.selection.targets import (
    TARGETS,
    Edf,
    Period,
    Target,
    aim,
    check_edf,
    lams_with_edf,
    period_lam,
    period_points,
    period_reach,
)

__all__ = [
    "CRITERIA",
    "TABLE_CRITERIA",
    "TARGETS",
    "AxisRanges",
    "Edf",
    "Evidence",
    "Period",
    "Range",
    "SearchOptions",
    "Subject",
    "Target",
    "aim",
    "block_of",
    "check_edf",
    "choose",
    "choose_single",
    "diagnostics",
    "examine",
    "gathered",
    "lams_with_edf",
    "period_lam",
    "period_points",
    "period_reach",
    "scores_at",
    "search_range",
    "select",
    "subject_of",
    "table_diagnostics",
    "table_range",
    "with_diagnostics",
]
