"""The running median of the observed points, and runs of points that are set apart."""

from whfast.codegen import kernel
from whfast.hints import Integers, Mask, Matrix, Vector


@kernel
def running_medians(
    values: Matrix,
    weights: Matrix,
    sequence: Integers,
    window: tuple[int, bool, float],
    work: Vector,
    seen: Integers,
    out: Matrix,
) -> None:
    """For each point with a weight, a quantile of it and `reach` such points on each side.

    Any other point gets the larger of its neighbours'. `sequence` puts a row's points in order.
    `window` is the reach; whether near an end the window stays whole; and the quantile, 0.5 for the
    median. `work` holds 2 reach + 2 numbers, and `seen` one more than a row.
    """
    reach, whole, share = window
    for r in range(len(values)):
        own, count, size = values[r], 0, 0
        for t in sequence:
            seen[count], out[r, t] = t, 0.0
            count += weights[r, t] > 0.0
        for i in range(-reach, count):
            if i - reach > 0:  # the window is kept sorted
                gone, size = own[seen[i - reach - 1]], size - 1
                for k in range(size):
                    work[k] = work[k] if work[k] < gone else work[k + 1]
            if i + reach < count:
                new, below, work[size] = own[seen[i + reach]], -1e308, 1e308
                for k in range(size + 1):
                    work[k], below = max(below, min(work[k], new)), work[k]
                size += 1
            if i >= 0:
                out[r, seen[i]] = 0.5 * (work[int(share * (size - 1))] + work[int(share * size)])
        for i in range(reach if whole and count > 2 * reach else 0):
            out[r, seen[i]] = out[r, seen[reach]]
            out[r, seen[count - 1 - i]] = out[r, seen[count - 1 - reach]]
        i = 0
        for t in sequence:
            if weights[r, t] > 0.0:
                i += 1
            elif count:
                out[r, t] = max(out[r, seen[max(i - 1, 0)]], out[r, seen[min(i, count - 1)]])


@kernel
def spare_gradual_runs(sizes: Matrix, jumps: Matrix, weights: Matrix, sequence: Integers) -> None:
    """Clear each run of positive `sizes` unless one of its `jumps` is nearly its height."""
    for r in range(len(sizes)):
        start, jump, height = 0, 0.0, 0.0
        for i in range(len(sequence) + 1):
            t, inside = sequence[i % len(sequence)], i < len(sequence)
            if inside and not weights[r, t] > 0.0:
                continue
            if inside and sizes[r, t] > 0.0:
                height, jump = max(height, sizes[r, t]), max(jump, jumps[r, t])
                continue
            for k in range(start, i):
                sizes[r, sequence[k]] *= jump > 0.6 * height
            start, jump, height = i + 1, 0.0, 0.0


@kernel
def mark_long_runs(marks: Mask, most: int, periodic: bool) -> None:
    """In each row, clear every run of marks that is no longer than `most`."""
    n = marks.shape[1]
    for r in range(len(marks)):
        row, first = marks[r], 0
        # A periodic series is walked from a place that is clear.
        while periodic and first < n and row[first]:
            first += 1
        start = first
        for t in range(first, first + n + 1):
            if t == first + n or not row[t if t < n else t - n]:
                for k in range(start, t if t - start <= most else 0):
                    row[k % n] = False
                start = t + 1
