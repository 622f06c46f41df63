"""What the command says on standard error."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from whfast.errors import WhfastError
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


def summary(name: str, fit: Fit, how: str, missing: str, edf: bool = True) -> str:
    """lam and how it was chosen, edf and the gaps; then any doubt about the choice."""
    chosen = fit.selection
    if fit.lam is None:
        facts = [how]
    else:
        lam = "for each series"
        if isinstance(fit.lam, float | tuple):
            lam = " and ".join(f"{lam:.6g}" for lam in np.ravel(fit.lam))
        if chosen is not None:
            how = f"by {chosen.criterion}" + ", at an end of its range" * bool(
                np.all(chosen.at_bound)
            )
        facts = [f"lam {lam} ({how})", f"order {fit.order}"]
    try:
        facts += [f"edf {fit.edf:.4g}"] if edf else []
    except WhfastError:
        facts.append("no edf (the fit is not linear)")
    text = f"{name}: {', '.join([*facts, missing])}"
    if chosen is not None and chosen.warning:
        text += f"\nwhfast: warning: {name}: {chosen.warning} (here, --lam or --period)"
    return text
