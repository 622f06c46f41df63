"""The choice of lam: one search, over a `Subject` that any model can give."""

from whfast.selection.choice import Wish, select
from whfast.selection.criteria import CRITERIA, TABLE_CRITERIA, Evidence, Subject
from whfast.selection.doubts import findings, table_findings, with_findings
from whfast.selection.evidence import subject_of
from whfast.selection.ranges import AxisRanges, search_range, table_range
from whfast.selection.records import gathered
from whfast.selection.search import Range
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
    "Subject",
    "Target",
    "Wish",
    "aim",
    "block_of",
    "check_edf",
    "choose",
    "choose_single",
    "examine",
    "findings",
    "gathered",
    "lams_with_edf",
    "period_lam",
    "period_points",
    "period_reach",
    "scores_at",
    "search_range",
    "select",
    "subject_of",
    "table_findings",
    "table_range",
    "with_findings",
]
