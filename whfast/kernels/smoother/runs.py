"""Runs of unobserved points."""

from whfast.codegen import kernel
from whfast.hints import Mask, Matrix, Vector


@kernel
def mark_long_runs(marks: Mask, times: Vector, most: float, periodic: bool) -> None:
    """In each row, clear every run of marks that is no longer than `most`.

    With `times`, which has one more than a row, a run lasts from the point before to the one after.
    """
    n = marks.shape[1]
    for r in range(len(marks)):
        row, first = marks[r], 0
        # A periodic series is walked from a place that is clear.
        while periodic and first < n and row[first]:
            first += 1
        start = first
        for t in range(first, first + n + 1):
            if t == first + n or not row[t if t < n else t - n]:
                length = float(t - start)
                if len(times) and t > start:
                    before, after = max(start - 1, 0), t if periodic else min(t, n - 1)
                    turns = after // n - before // n
                    length = times[after % n] - times[before % n] + turns * times[n]
                for k in range(start, t if length <= most else 0):
                    row[k % n] = False
                start = t + 1


@kernel
def count_covered(seen: Mask, reach: float, carried: Matrix) -> None:
    """Carry on, for each row, the points that lie among its data and the length of its current gap.

    A gap that is longer than `reach` is left out.
    """
    for r in range(len(seen)):
        count, gap = carried[0, r], carried[1, r]
        for t in range(seen.shape[1]):
            count += seen[r, t] * (1.0 + (gap if gap <= reach else 0.0))
            gap = 0.0 if seen[r, t] else gap + 1.0
        carried[0, r], carried[1, r] = count, gap
