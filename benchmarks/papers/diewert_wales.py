"""Diewert and Wales (1998), A "New" Approach to the Smoothing Problem."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks import data
from benchmarks.papers.comparison import Comparison, Misprint, printed_tables
from whfast import SpragueFit, sprague
from whfast.shape.significance import runs_from_counts

NOTES = [
    "Table 2 was computed from rates rounded to six decimals, and so is ours.",
    "Misprint: in Table 3, 23 and 32 residuals give 27.8 expected runs, not 24.8.",
    "Misprint: Table 4 was made with a sawtooth of slope 1, not the slope 2 of equation 48.",
    "Which residuals are zero depends on a tolerance that the paper does not give. So Table 3's "
    "statistics are judged on its own counts.",
]
_TRIALS = 500


def _table_2(paper: Any, rates: data.Array, fits: list[SpragueFit]) -> Iterator[Comparison]:
    cases, labels = paper["cases"], [f"{k} breaks" for k in range(len(fits))]

    def printed(name: str) -> list[float]:
        return [case[f"printed_{name}"] for case in cases]

    squares = [1000 * fit.misfit for fit in fits]
    yield Comparison("Table 2: 1000 times the weighted SSR", labels, printed("rss"), squares, 0.005)
    counts = [fit.n_parameters for fit in fits]
    miscount = {"2 breaks": Misprint(78, "that break adds two knots, as it does from 91 to 93")}
    yield Comparison(
        "Table 2: parameters", labels, printed("parameters"), counts, 0, misprints=miscount
    )
    explained = [1 - np.var(fit.residuals) / np.var(rates) for fit in fits]
    yield Comparison("Table 2: R squared", labels, printed("r_squared"), explained, 1e-5)
    places = {
        f"{count} breaks, number {k + 1}": (theirs, ours + 2)
        for count, case in enumerate(cases)
        for k, (theirs, ours) in enumerate(
            zip(
                case["printed_breaks"],
                sprague(rates, count, weights=paper["alive"]).breaks,
                strict=True,
            )
        )
    }
    better = Misprint(18, "an exact search finds an SSR that is lower in the sixth digit")
    missed = dict.fromkeys(["3 breaks, number 1", "4 breaks, number 1"], better)
    yield Comparison(
        "Table 2: break points", [*places], *zip(*places.values(), strict=True), 0, misprints=missed
    )
    yield Comparison(
        "Section 7: F", ["4 breaks against 3"], [14.0], [fits[4].f_test(fits[3]).statistic], 0.05
    )


def _table_3(paper: Any, fits: list[SpragueFit]) -> Iterator[Comparison]:
    runs, labels = (
        [case["printed_runs"] for case in paper["cases"]],
        [f"{k} breaks" for k in range(len(fits))],
    )
    printed = [own["statistic"] for own in runs]
    ours = [
        runs_from_counts(own["positive"], own["negative"], own["runs"]).statistic for own in runs
    ]
    wrong = {"2 breaks": Misprint(-3.57, "the expected number of runs is 27.8, not 24.8")}
    yield Comparison(
        "Table 3: the runs statistic of its counts", labels, printed, ours, 0.011, misprints=wrong
    )
    ours = [fit.runs_test().statistic for fit in fits]
    yield Comparison(
        "Table 3: that of our residuals",
        labels,
        printed,
        ours,
        None,
        "the counts depend on what is zero",
    )


def _table_4(paper: Any) -> Iterator[Comparison]:
    t = np.arange(1, 101) / 100
    signal = np.where(t <= 0.5, t, t - 0.5)
    y = signal + 0.5 * signal.std() * data.rng().standard_normal((_TRIALS, len(t)))
    curves = np.array([sprague(own, [50], first="concave", linear_ends=3).values for own in y])
    mean, deviation = curves.mean(axis=0), curves.std(axis=0, ddof=1)
    fourth = np.mean((curves - mean) ** 4, axis=0) / deviation**4
    basis, labels = (
        f"four standard errors of two studies of {_TRIALS} trials",
        [f"t = {own:.2f}" for own in t],
    )
    error = 4 * deviation * np.sqrt(2 / _TRIALS)
    table = paper["sawtooth"]
    yield Comparison(
        "Table 4: means of the smoothed data", labels, table["means"], mean, error + 5e-4, basis
    )
    typos = {
        "t = 0.48": Misprint(0.0227, "it lies between 0.0215 and 0.0229"),
        "t = 0.97": Misprint(0.0209, "it lies between 0.0200 and 0.0234"),
    }
    error *= np.sqrt((fourth - 1) / 4)
    yield Comparison(
        "Table 4: their standard deviations",
        labels,
        table["deviations"],
        deviation,
        error,
        basis,
        typos,
    )


def tables() -> Iterator[Comparison]:
    paper = printed_tables("diewert-wales-1998")
    alive = np.array(paper["alive"], float)
    rates = np.round(paper["deaths"] / alive, 6)
    fits = [
        sprague(rates, case["breaks"], weights=alive, first="convex") for case in paper["cases"]
    ]
    yield from _table_2(paper, rates, fits)
    yield from _table_3(paper, fits)
    yield from _table_4(paper)
