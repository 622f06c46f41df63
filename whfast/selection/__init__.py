"""The choice of lam: each criterion, the search, and the doubts about its outcome."""

from whfast.selection.choice import choose_for_axes, choose_one
from whfast.selection.criteria import (
    CRITERIA,
    TABLE_CRITERIA,
    Evidence,
    Needs,
    Subject,
    with_scale,
)
from whfast.selection.doubts import findings, table_findings, with_findings
from whfast.selection.ranges import search_range, table_range
from whfast.selection.records import gathered
from whfast.selection.search import Range
from whfast.selection.series import (
    block_of,
    choose,
    choose_single,
    examine,
    scores_at,
)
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
from whfast.selection.wishes import Wish, fulfil

__all__ = [
    "CRITERIA",
    "TABLE_CRITERIA",
    "TARGETS",
    "Edf",
    "Evidence",
    "Needs",
    "Period",
    "Range",
    "Subject",
    "Target",
    "Wish",
    "aim",
    "block_of",
    "check_edf",
    "choose",
    "choose_for_axes",
    "choose_one",
    "choose_single",
    "examine",
    "findings",
    "fulfil",
    "gathered",
    "lams_with_edf",
    "period_lam",
    "period_points",
    "period_reach",
    "scores_at",
    "search_range",
    "table_findings",
    "table_range",
    "with_findings",
    "with_scale",
]
