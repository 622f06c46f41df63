"""Rules for the number of breaks (Diewert and Wales, section 5)."""

from collections.abc import Callable
from typing import Literal, TypeAlias, get_args

import numpy as np

from whfast.engine import Runner
from whfast.errors import InputError
from whfast.hints import Array
from whfast.shape.break_placement import best_curve
from whfast.shape.fit import SpragueFit
from whfast.shape.fitter import Fitter
from whfast.shape.observations import Points, broken_line
from whfast.shape.significance import f_test

BreakRule: TypeAlias = Literal["runs", "two_sided_runs", "ftest", "cv", "loocv"]
RULES: tuple[BreakRule, ...] = get_args(BreakRule)

_FEW_RUNS = -1.645  # one-sided, at 5%
_EITHER_SIDE = 1.96  # two-sided
_F_LEVEL = 0.05  # over the number of points, since a break is put wherever it gains most
_FOLDS, _FITS_FOR_A_FOLD, _FITS_FOR_A_COUNT = 10, 2000, 50_000


def by_runs(fit: Callable[[int], SpragueFit], most: int) -> int:
    """The fewest breaks that do not leave too few runs."""
    return next((k for k in range(most) if not fit(k).runs_test().statistic < _FEW_RUNS), most)


def by_two_sided_runs(fit: Callable[[int], SpragueFit], most: int) -> int:
    """The fewest breaks that leave neither too few runs nor too many (footnote 43).

    Quick waves in the data leave too many. So does a curve that follows the noise, and a count may
    leap from too few to that; it is then taken, as by the one-sided rule.
    """
    before = 0.0
    for count in range(most):
        statistic = fit(count).runs_test().statistic
        if not abs(statistic) > _EITHER_SIDE or before < 0 < statistic:
            return count
        before = statistic
    return most


def _climb(better: Callable[[int, int], bool], most: int) -> int:
    """Add a break at an end, or a pair of them inside, while that helps."""
    count = 0
    while more := next((k for k in (count + 1, count + 2) if k <= most and better(k, count)), 0):
        count = more
    return count


def by_f_test(fit: Callable[[int], SpragueFit], most: int) -> int:
    def better(more: int, fewer: int) -> bool:
        large, small = fit(more), fit(fewer)
        added, left = large._compare(small).df
        # A break costs its place, even when it moves knots rather than adds them.
        df = max(added, 0) + more - fewer, left
        return f_test((small.misfit, large.misfit), df, True).pvalue < _F_LEVEL / len(large.values)

    return _climb(better, most)


def by_cross_validation(
    points: Points, fitter: Fitter, firsts: list[int], most: int, singly: bool, runner: Runner
) -> int:
    """Points are left out in turn, and the breaks are searched for again each time.

    Taken `singly`, as the paper has it, any gain in the sum of squared errors counts. Otherwise
    every tenth point goes at once, the two ends stay in, and a gain must be a standard error.
    """
    if points.matrix is not None:
        raise InputError("cross-validation needs independent points, so not a matrix of weights")
    n, errors = fitter.n, dict[int, Array]()
    folds = [np.arange(start, n - 1, _FOLDS) for start in range(1, min(_FOLDS + 1, n - 1))]
    folds = list(np.arange(n)[:, None]) if singly else folds
    fits = min(_FITS_FOR_A_FOLD, max(_FITS_FOR_A_COUNT // max(len(folds), 1), 2))

    def squared_errors(count: int) -> Array:
        if count not in errors:
            runner.stage(f"{count} breaks", len(folds), " folds")
            errors[count] = np.zeros(n)
            for out in folds:
                x, y, w = (np.delete(a, out) for a in (fitter.x, fitter.y, fitter.w))
                part = Fitter(x, y, w, None, fitter.straight, "banded")
                curve = best_curve(
                    part, firsts, min(count, max(part.n - 3, 0)), fits, runner.inner()
                )
                missed = fitter.y[out] - broken_line(x, curve.values, fitter.x[out])
                errors[count][out] = fitter.w[out] * missed**2
                runner.advance(1)
        return errors[count]

    def better(more: int, fewer: int) -> bool:
        gains = squared_errors(fewer) - squared_errors(more)
        return bool(gains.mean() > (0.0 if singly else gains.std() / np.sqrt(n)) + 1e-26)

    return _climb(better, most)
