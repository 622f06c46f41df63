"""One job at every length, by whfast and each peer: order 2, lam 1600, a weight for each point."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial

from benchmarks import data, peers
from benchmarks.timing import Call, Figure, best_times
from whfast import smooth

LENGTHS = [10**k for k in range(2, 7)]
SMOOTHERS: dict[str, Callable[[data.Array, data.Array], Call]] = {
    "whfast": lambda y, w: partial(smooth, y, 1600, weights=w),
    "SciPy": lambda y, w: peers.scipy(y, 1600, 2, w),
    "pybaselines": lambda y, w: peers.pybaselines(y, 1600, 2, w),
    "whitsmooth-rust": lambda y, w: peers.whitsmooth(y[None], 1600.0, w[None]),
    "whittaker-eilers": lambda y, w: peers.whittaker_eilers(y, 1600, 2, w),
    "the same, reused": lambda y, w: peers.whittaker_eilers(y, 1600, 2, w, reused=True),
    "statsmodels, no weights": lambda y, w: peers.statsmodels(y, 1600),
}


def names() -> list[str]:
    return [f"{n:,} points" for n in LENGTHS]


def times(n: int) -> dict[str, float | None]:
    """None for a peer that is not installed."""
    y, w, calls = data.noisy_sine(n), data.weights(n), dict[str, Call]()
    for name, prepare in SMOOTHERS.items():
        with suppress(NotImplementedError):
            calls[name] = prepare(y, w)
    found = dict(zip(calls, best_times(*calls.values(), seconds=0.2), strict=True))
    return {name: found.get(name) for name in SMOOTHERS}


def draw(table: Mapping[str, Mapping[str, str]], path: str) -> None:
    figure = peers.module("matplotlib.figure").Figure(figsize=(7.5, 4.2), layout="constrained")
    ax, counts = figure.subplots(), [int(case.split()[0].replace(",", "")) for case in table]
    for name in SMOOTHERS:
        cells = [row[name] for row in table.values()]
        if seconds := [cell.value for cell in cells if isinstance(cell, Figure)]:
            style = {"color": "black", "lw": 2.5} if name == "whfast" else {"lw": 1.2}
            label = name.replace("the same", "whittaker-eilers")
            ax.loglog(counts, seconds, "o-", ms=4, label=label, **style)
    ax.set(xlabel="points", ylabel="seconds", title="Order 2, lam 1600, with weights")
    ax.grid(alpha=0.3)
    ax.legend()
    figure.savefig(path)
