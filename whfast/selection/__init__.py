"""The choice of lam: one search, over a `Subject` that any model can give."""

from whfast.selection.choice import SearchOptions, select
from whfast.selection.criteria import CRITERIA, Evidence, Subject, evaluate, shown, with_scale
from whfast.selection.detrending import detrend_series
from whfast.selection.evidence import subject_of
from whfast.selection.pooling import pooled_lam
from whfast.selection.records import gathered
from whfast.selection.residual_diagnostics import (
    Findings,
    diagnostics,
    table_diagnostics,
    with_diagnostics,
)
from whfast.selection.search.ranges import AxisRanges, search_range, table_range
from whfast.selection.search.scalar import Range
from whfast.selection.series import adapted, block_of, examine, lam_for, scores_at
from whfast.selection.targets import (
    FEWEST_TRIALS,
    aim,
    check_edf,
    lams_with_edf,
    period_lam,
    period_points,
    period_reach,
)

__all__ = [
    "CRITERIA",
    "FEWEST_TRIALS",
    "AxisRanges",
    "Evidence",
    "Findings",
    "Range",
    "SearchOptions",
    "Subject",
    "adapted",
    "aim",
    "block_of",
    "check_edf",
    "detrend_series",
    "diagnostics",
    "evaluate",
    "examine",
    "gathered",
    "lam_for",
    "lams_with_edf",
    "period_lam",
    "period_points",
    "period_reach",
    "pooled_lam",
    "scores_at",
    "search_range",
    "select",
    "shown",
    "subject_of",
    "table_diagnostics",
    "table_range",
    "with_diagnostics",
    "with_scale",
]
