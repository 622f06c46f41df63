"""Lowrie (1982), "An extension of the Whittaker-Henderson method of graduation"."""

from collections.abc import Iterator
from typing import Any

from benchmarks.papers.comparison import Comparison, printed_tables
from whfast import Graduation, Standard, graduate

NOTES = [
    "Misprint: Evans' reports use 0.41533 for the ninth observation, where Table 1C has 0.41553. "
    "His is used for his reports.",
    "Misprint: Report 3 has a wrong eighth standard value. That of the other reports is used.",
    "Tables 5A to 5C print the standard rounded, but were computed from the unrounded one.",
]


def _graduated(case: Any, growth: Any) -> Graduation:
    standard = Standard(case["standard"], case["share"], case["standard_weights"], case["rescale"])
    options = {"order": 3, "weights": case["weights"], "growth": growth, "log": case["log"]}
    return graduate(case["y"], case["lam"], standard=standard, **options)


def tables() -> Iterator[Comparison]:
    cases = printed_tables("lowrie-1982")["cases"]
    for case in cases:
        name = f"{'Table ' * case['table'][0].isdigit()}{case['table']}"
        title = f"{name}: m = {case['lam']:g}, r = {case['growth']:g}, l = {case['share']:g}"
        values = _graduated(case, case["growth"]).values
        yield Comparison(title, range(1, len(values) + 1), case["printed"], values, case["atol"])
    searched = [case for case in cases if case["table"] in ("Evans 3", "Evans 4")]
    yield Comparison(
        "Evans' search for r",
        [case["table"] for case in searched],
        [case["growth"] for case in searched],
        [_graduated(case, "auto").growth for case in searched],
        2e-3,
    )
