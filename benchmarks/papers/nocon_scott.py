"""Nocon and Scott (2012), "An extension of the Whittaker-Henderson method of graduation"."""

from collections.abc import Iterator

from benchmarks.papers.comparison import Comparison, printed_tables
from whfast import Moments, graduate, smooth

NOTES = [
    "The paper's lams are local minima of GCV. For the temperatures the score is lower still as "
    "lam goes to 0, and for the share prices there is a lower minimum at 0.086.",
    "The share prices' 30 is a minimum at 29.2, rounded.",
]


def tables() -> Iterator[Comparison]:
    paper, lams = printed_tables("nocon-scott-2012"), {}
    for case in paper["cases"]:
        series, order = paper["series"][case["series"]], case["order"]
        name = f"{case['series'].replace('_', ' ')}, order {order}"
        kept = [] if case["moments"] is None else [Moments(case["moments"])]
        fit = graduate(series["y"], case["lam"], order=order, constraints=kept)
        title = f"Table {1 + ('month' in series)}: {name}, lam {case['lam']}"
        title += f", moments up to {case['moments']} conserved" * bool(kept)
        labels = series.get("year") or series["month"]
        yield Comparison(title, labels, case["printed"], fit.values, case["atol"])
        lams[name] = case["lam"], smooth(series["y"], order=order).selection.minima[-1]
    printed, ours = zip(*lams.values(), strict=True)
    yield Comparison(
        "lam by GCV", [*lams], printed, ours, [0.5, 5, 5], "the last digit that is not 0"
    )
