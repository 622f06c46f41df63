"""The choice of lam: each criterion, the search, and the doubts about its outcome."""

from whfast.selection.choice import choose_one, choose_pair
from whfast.selection.criteria import CRITERIA, TABLE_CRITERIA, Evidence, Needs, Subject
from whfast.selection.doubts import findings, table_findings, with_findings
from whfast.selection.ranges import search_range, table_range
from whfast.selection.search import Range
from whfast.selection.series import block_of, choose, choose_automatically, choose_single, examine

__all__ = [
    "CRITERIA",
    "TABLE_CRITERIA",
    "Evidence",
    "Needs",
    "Range",
    "Subject",
    "block_of",
    "choose",
    "choose_automatically",
    "choose_one",
    "choose_pair",
    "choose_single",
    "examine",
    "findings",
    "search_range",
    "table_findings",
    "table_range",
    "with_findings",
]
