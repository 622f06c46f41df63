"""The steps between positions, the points that share one, and the calendar months of dates."""

import math

from whfast.codegen import inlined, kernel
from whfast.hints import Array, Integers, Matrix, Vector
from whfast.kernels.orders import MAX_ORDER

NO_TIME = -(2**63)  # NumPy's NaT


@inlined
def _step(before: float, after: float) -> float:
    """Whole numbers are subtracted exactly, unless that would overflow."""
    rough = float(after) - float(before)
    return float(after - before) if abs(rough) < 4e18 else rough


@kernel
def measure_series(
    x: Array, precision: float, short: float, padded: Vector
) -> tuple[float, bool, bool, bool]:
    """Put the steps over their mean between MAX_ORDER ones at each end of `padded`.

    Gives the mean, or NaN unless x increases; whether the steps differ by more than the rounding of
    x, whose relative `precision` is given; whether most are under half the mean; and whether any is
    `short`. Positions such as 0.1 k, or 1990 + k / 12, are even up to their own rounding.
    """
    count, steps, later = len(x) - 1, padded[MAX_ORDER:], x[1:]
    mean, first = _step(x[0], x[count]) / count, _step(x[0], x[1])
    size = math.frexp(max(abs(float(x[0])), abs(float(x[count]))))[1]
    rounding = min(math.ldexp(2.0 * precision, size), 0.05 * mean)
    rising = uneven = crowded = brief = 0
    for t in range(count):
        step = _step(x[t], later[t])
        rising += step > 0.0
        uneven += abs(step - first) > rounding
        crowded += step < 0.5 * mean
        brief += step < short
        steps[t] = step / mean
    for t in range(MAX_ORDER):
        padded[t] = steps[count + t] = 1.0
    return mean if rising == count else math.nan, uneven > 0, 2 * crowded > count, brief > 0


@kernel
def measure_groups(places: Vector, starts: Integers, steps: Vector, notes: Matrix) -> None:
    """Each series' steps over their mean; and in `notes` the mean, the least and the most."""
    for r in range(len(starts) - 1):
        own, out = places[starts[r] : starts[r + 1]], steps[starts[r] : starts[r + 1]]
        least, most, count = math.inf, -math.inf, len(own) - 1
        mean = (own[count] - own[0]) / count if count else 1.0
        for t in range(count):
            step = own[t + 1] - own[t]
            out[t], least, most = step / mean, min(least, step), max(most, step)
        out[count], notes[0, r] = 1.0, mean
        notes[1, r], notes[2, r] = (least, most) if count else (1.0, 1.0)


@kernel
def merge_rows(
    y: Matrix,
    weights: Matrix,
    weighted: bool,
    firsts: Integers,
    mean: Matrix,
    total: Matrix,
    within: Vector,
) -> bool:
    """Merge the runs that start at the `firsts`. False if an entry is invalid."""
    valid = True
    for r in range(len(y)):
        misfit = 0.0
        for k in range(len(firsts)):
            level = weight = 0.0
            for t in range(firsts[k], firsts[k + 1] if k + 1 < len(firsts) else y.shape[1]):
                own = weights[r, t] if weighted else 1.0
                valid &= 0.0 <= own < math.inf
                if own > 0.0 and y[r, t] == y[r, t]:
                    valid &= abs(y[r, t]) < math.inf
                    off, share, kept = (
                        y[r, t] - level,
                        own / (weight + own),
                        weight / (weight + own),
                    )
                    misfit += weight * share * off * off
                    level = y[r, t] - kept * off if share > kept else level + share * off
                    weight += own
            mean[r, k], total[r, k] = level, weight
        within[r] = misfit
    return valid


@inlined
def _month_of(day: int) -> tuple[int, int]:
    """A count of months, and the day on which that one starts. Years start in March, so that a
    leap day comes last, and repeat after 146,097 days."""
    era, own = divmod(day + 719468, 146097)
    year = (own - own // 1460 + own // 36524 - own // 146096) // 365
    within = own - (365 * year + year // 4 - year // 100)
    month = (5 * within + 2) // 153
    return 12 * (400 * era + year) + month, day - within + (153 * month + 2) // 5


@kernel
def count_months(ticks: Integers, day: int, months: Integers, offsets: Integers) -> int:
    """Each date's month, and the ticks since its start; `day` is the ticks in a day.

    That is the month which it lies in or, if the offsets then spread less, the one whose start is
    nearest. Gives their spread.
    """
    best, least = 0, -1
    for attempt in range(3):
        lead, low, high = 15 * attempt if attempt < 2 else best, 31 * day, -31 * day
        for t in range(len(ticks)):
            months[t], start = _month_of(ticks[t] // day + lead)
            offsets[t] = ticks[t] - start * day
            low, high = min(low, offsets[t]), max(high, offsets[t])
        if least < 0 or high - low < least:
            best, least = lead, high - low
        if least == 0 or (attempt and best == lead):
            break
    return least
