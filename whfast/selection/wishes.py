"""One search for lam, by any criterion, for the series of a block."""

from functools import partial
from typing import NamedTuple

import numpy as np

from whfast.engine import Block, Runner
from whfast.hints import PerSeries
from whfast.kinds import Criterion
from whfast.results import Selection
from whfast.selection.choice import LamBounds, choose_each, choose_one
from whfast.selection.criteria import Subject, with_scale
from whfast.selection.risk import FALLBACK, FEWEST_POINTS, choose_by_risk, fallen_back
from whfast.selection.search import Range


class Wish(NamedTuple):
    """What the caller asks of a search. `scale` is the noise's variance, if it is known."""

    criterion: Criterion
    bounds: LamBounds = None
    scale: float | None = None


def fulfil(
    wish: Wish,
    subject: Subject,
    block: Block | None,
    span: Range,
    width: int | None,
    runner: Runner,
) -> tuple[PerSeries, Selection]:
    """`block` has the subject's data, which only "auto" needs. One series has no `width`."""

    def search(criterion: Criterion, subject: Subject) -> tuple[PerSeries, Selection]:
        subject = with_scale(criterion, subject, wish.scale)
        if width is None:
            return choose_one(criterion, subject, span, wish.bounds)
        return choose_each(criterion, subject, span, width, wish.bounds)

    if block is None or wish.criterion != "auto":
        return search(wish.criterion, subject)
    if block.totals.observed[0] < FEWEST_POINTS:
        lam, record = search(FALLBACK, subject)
        return lam, fallen_back(record)
    largest = wish.bounds[1] if wish.bounds else np.inf
    return choose_by_risk(partial(search, "auto"), subject, block, largest, wish.scale, runner)
