"""What the command says on standard error."""

import re
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from whfast.codegen import when_compiling
from whfast.errors import WhfastError
from whfast.hints import PerSeries
from whfast.results import Fit

_PATIENCE = 1.0  # seconds before the first sign of life


@contextmanager
def working(label: str, shown: bool = True) -> Iterator[None]:
    """On a terminal, show the label and the time taken, once the block has lasted a while."""
    done, start = threading.Event(), time.monotonic()

    def tick() -> None:
        line = ""
        while not done.wait(0.25 if line else _PATIENCE):
            line = f"{label}: {time.monotonic() - start:.0f} s"
            print(f"\r{line}", end="", file=sys.stderr, flush=True)
        print(f"\r{' ' * len(line)}\r" * bool(line), end="", file=sys.stderr, flush=True)

    ticker = threading.Thread(target=tick, daemon=True)
    if shown and sys.stderr.isatty():
        ticker.start()
    try:
        yield
    finally:
        done.set()
        if ticker.is_alive():
            ticker.join()


@contextmanager
def compiling_announced() -> Iterator[None]:
    """On a terminal, say once why the first run is slow."""
    unsaid = sys.stderr.isatty()

    def announce(_: str) -> None:
        nonlocal unsaid
        if unsaid:
            unsaid = False
            words = "compiling, on this first run only: the compiled code is kept for later ones"
            print(f"\rwhfast: {words}", file=sys.stderr, flush=True)

    with when_compiling(announce):
        yield


def _range(numbers: PerSeries, style: str) -> str:
    low, high = (format(fold.reduce(np.ravel(numbers)), style) for fold in (np.fmin, np.fmax))
    return low if low == high else f"{low} to {high}"


def verdicts(name: str, fit: Fit) -> str:
    """A line for each test, and for each group."""
    lines, tests = [], fit.tests()
    for k, group in enumerate(fit.groups or [None]):
        scale = np.ravel(fit.scale)[k]
        lines.append(f"{name}{f' ({group})' * (group is not None)}: tests, at scale {scale:.4g}")
        for test, verdict in tests.items():
            statistic, pvalue = np.ravel(verdict.statistic)[k], np.ravel(verdict.pvalue)[k]
            chance = (
                "no p-value, as the scale is estimated" if np.isnan(pvalue) else f"p = {pvalue:.3g}"
            )
            lines.append(f"  {test.replace('_', ' '):<22}{statistic:>10.4g}   {chance}")
    return "\n".join(lines)


def _with_flags(warning: str) -> str:
    """The library's cures, as the command spells them."""
    warning = re.sub(r'Auto\(noise="(\w+)"\)', r"--noise \1", warning)
    return warning.replace("reweight=Robust()", "--robust").replace(
        'penalty_weights="adaptive"', "--penalty-weights adaptive"
    )


def summary(name: str, fit: Fit, how: str, missing: str, edf: bool = True) -> str:
    """lam and how it was chosen, edf and the gaps; then any doubt about the choice."""
    chosen = fit.selection
    if fit.lam is None:
        facts = [how]
    else:
        lam = "for each series"
        if fit.groups is not None:
            lam = _range(fit.lam, ".6g")
        elif isinstance(fit.lam, float | tuple):
            lam = " and ".join(f"{lam:.6g}" for lam in np.ravel(fit.lam))
        if chosen is not None:
            how = (
                f"by {chosen.criterion}{''.join(how.partition(';')[1:])}"
                + ", at an end of its range" * bool(np.all(chosen.at_bound))
            )
        facts = [f"lam {lam} ({how})", f"order {fit.order}"]
    try:
        facts += (
            [f"edf {'about ' * getattr(fit, 'estimated', False)}{_range(fit.edf, '.4g')}"]
            if edf
            else []
        )
    except WhfastError:
        facts.append("no edf (the fit is not linear)")
    if fit.groups is not None:
        facts.insert(0, f"{len(fit.groups)} series")
    if (
        chosen is not None
        and chosen.correlation is not None
        and not np.isnan(chosen.correlation).all()
    ):
        facts.append(chosen._noise_in_words())
        facts.append(f"noise correlation {_range(chosen.correlation, '.2f')}")
    text = f"{name}: {', '.join([*facts, missing])}"
    if chosen is not None and chosen.warning:
        flags = " (here, --lam auto or --period)" * ('lam="auto"' in chosen.warning)
        text += f"\nwhfast: warning: {name}: {_with_flags(chosen.warning)}{flags}"
    return text
