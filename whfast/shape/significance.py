"""The two tests by which Diewert and Wales (section 5) judge the number of breaks."""

import math
from typing import NamedTuple

import numpy as np

from whfast.hints import Array
from whfast.names import public


@public
class RunsTest(NamedTuple):
    """Wald and Wolfowitz' test. Too few runs, a negative statistic, calls for more breaks.

    The statistic is about standard normal, and `pvalue` is two-sided. Both are NaN if too few
    residuals differ from zero.
    """

    statistic: float
    pvalue: float
    positive: int
    negative: int
    runs: int


@public
class FTest(NamedTuple):
    """A small `pvalue` speaks for the larger model. It is approximate, and void unless `nested`."""

    statistic: float
    pvalue: float
    df: tuple[int, int]
    nested: bool


def runs_from_counts(positive: int, negative: int, runs: int) -> RunsTest:
    total, pairs = positive + negative, 2 * positive * negative
    z = math.nan
    if pairs > total:
        z = (runs - pairs / total - 1) / math.sqrt(pairs * (pairs - total) / total**2 / (total - 1))
    return RunsTest(z, math.erfc(abs(z) / math.sqrt(2)), positive, negative, runs)


def runs_test(residuals: Array, zero: float) -> RunsTest:
    """For residuals in the order of their positions. Those within `zero` are dropped."""
    above = residuals[np.abs(residuals) > zero] > 0
    runs = int(np.count_nonzero(np.diff(above))) + bool(len(above))
    return runs_from_counts(int(above.sum()), int((~above).sum()), runs)


def f_test(misfits: tuple[float, float], df: tuple[int, int], nested: bool) -> FTest:
    """`misfits` are the simpler model's and the larger's."""
    from scipy.special import fdtrc

    statistic = math.nan
    if min(df) > 0 and misfits[0] > 0:
        gain = max(misfits[0] - misfits[1], 0.0) / df[0]
        statistic = gain / (misfits[1] / df[1]) if misfits[1] > 0 else math.inf
    return FTest(statistic, float(fdtrc(*df, statistic)), df, nested)
