"""Chan, Chan and Yu (1984), "A generalization of Whittaker-Henderson graduation"."""

import itertools
from collections.abc import Iterator

import numpy as np

from benchmarks.data import Array
from benchmarks.papers.comparison import Comparison, Misprint, printed_tables
from whfast import graduate

NOTES = [
    "The printed objectives were summed from rounded values, and so lie above the optima.",
    "Misprint: Table 4 at lam 6 gives S as 38,312, where its own values give 30,142.",
    "Misprint: Table 6 at lam 6 gives an objective of 117.18, above the 117.00 that its own column "
    "for lam 10 reaches.",
    "Table 5 prints one of many optimal curves, and whfast gives the one nearest the data.",
]
_ROUNDING = 0.005  # of a printed value; a third difference has eight times as much


def _size(terms: Array, weights: Array | float, p: float) -> float:
    return float(np.max(weights * terms) if p == np.inf else np.sum(weights * terms**p))


def tables() -> Iterator[Comparison]:
    paper = printed_tables("chan-chan-yu-1984")
    y = np.array(paper["y"])
    for number, group in itertools.groupby(paper["cases"], lambda case: case["table"]):
        objectives, misprints = [], {}
        for case in group:
            p, lam = float(case["norm"]), case["lam"]
            weights = np.array(paper["weights"]) if case["weighted"] else np.ones(len(y))
            fit = graduate(y, lam, order=3, weights=weights, norm=p)
            title, points = f"Table {number}: norm {p:g}, lam {lam}", range(1, len(y) + 1)
            basis = "the printed digits" if case["atol"] else "only the objective is unique"
            yield Comparison(title, points, case["printed"], fit.values, case["atol"], basis)
            if (number, lam) == ("4", 6):
                own = np.array(case["printed"])
                right = _size(np.abs(own - y), weights, p) + lam * _size(
                    np.abs(np.diff(own, 3)), 1.0, p
                )
                misprints["lam 6"] = Misprint(right, "that is the objective of the printed values")
            most = _size(np.abs(fit.residuals) + _ROUNDING, weights, p)
            most += lam * _size(np.abs(np.diff(fit.values, 3)) + 8 * _ROUNDING, 1.0, p)
            objectives.append(
                (f"lam {lam}", case["printed_objective"], fit.objective, most - fit.objective)
            )
        yield Comparison(
            f"Table {number}: F + lam S",
            *zip(*objectives, strict=True),
            basis="the most that rounding the values to two decimals can add",
            misprints=misprints,
        )
