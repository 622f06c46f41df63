"""The reweighting schemes, a point at a time. Each gives the final weights at a lam."""

import numpy as np
from scipy.special import expit


def _residuals(model, weights, lam):
    """Rounding counts as lying on the curve."""
    d = model.y - model.with_data(w=weights).fit(lam).values
    return np.where((model.w > 0) & (np.abs(d) > 2e-12 * np.abs(model.y).max()), d, 0.0)


def envelope(model, lam, p, most=100):
    weights = model.w
    for _ in range(most):
        before, weights = weights, model.w * np.where(_residuals(model, weights, lam) > 0, p, 1 - p)
        if np.array_equal(before, weights):
            break
    return weights


def baseline(model, lam, rule, tolerance=1e-3, most=50):
    weights, y = model.w, model.y[model.w > 0]
    for step in range(1, most + 1):
        d = _residuals(model, weights, lam)
        below = d[d < 0]
        if len(below) < max(model.order, 2):
            break
        if rule == "arpls":
            mean, deviation = below.mean(), below.std(ddof=1)
            new = model.w * expit(-2 * (d - (2 * deviation - mean)) / deviation)
            done = np.linalg.norm(new - weights) < tolerance * np.linalg.norm(weights)
        else:
            new = model.w * np.where(d < 0, np.exp(step * np.minimum(d, 0) / below.sum()), 0)
            done = -below.sum() < tolerance * (y - y.min()).sum()
        if done or not model.with_data(w=new).determined:
            break
        weights = new
    return weights


def _running(values, reach, share=0.5, whole=False):
    """A quantile of each point and `reach` on each side. A `whole` window stops at the ends."""
    n, found = len(values), []
    for i in range(n):
        i = min(max(i, reach), n - 1 - reach) if whole and n > 2 * reach else i
        window = np.sort(values[max(i - reach, 0) : i + reach + 1])
        found.append(
            (window[int(share * (len(window) - 1))] + window[int(share * len(window))]) / 2
        )
    return np.array(found)


def _quantile(values, share):
    return np.quantile(values, share, method="midpoint")


def _moves(y):
    """From the point before, and from the one after."""
    return np.diff(y, prepend=y[0]), -np.diff(y, append=y[-1])


def _runs(marks):
    return np.flatnonzero(np.diff(np.r_[0, marks, 0])).reshape(-1, 2)


def _suspects(y, root, floor, cutoff, widest):
    """Runs far from the running median that have a jump of nearly their height; and wide runs."""
    moves = np.abs(_moves(y)) * root
    sizes = np.abs(y - _running(y, 7, whole=True)) * root
    steady = np.maximum(
        np.mean([_running(own, 15, 0.25) for own in moves], axis=0),
        np.mean([_quantile(own, 0.25) for own in moves]),
    )
    reach = cutoff * np.maximum(2.2 * steady, floor)
    near = np.mean([_running(own, 4, 0.25, True) for own in moves], axis=0)
    jumps = np.where(moves.max(axis=0) > np.maximum(reach, 4 * near), moves.max(axis=0), 0)
    far = sizes > reach
    wide = np.zeros(len(y), bool)
    for start, stop in _runs(far):
        far[start:stop] = jumps[start:stop].max() > 0.6 * sizes[start:stop].max()
        wide[start:stop] = stop - start > (widest or len(y))
    return far & ~wide, wide


def _scales(sizes, trusted, floor):
    """From the median size, or from that of the nearby `trusted` points where it is much larger."""
    usual, own = np.median(sizes), sizes[trusted]
    local = np.maximum(_running(own, 15), 0.75 * _running(own, 7, whole=True))
    before = np.cumsum(trusted) - 1  # any other point takes the larger of its neighbours'
    after = np.minimum(before + ~trusted, len(own) - 1)
    local = np.maximum(local[np.maximum(before, 0)], local[after])
    raised = np.clip(3 * (local - 1.2 * usual), usual, np.maximum(local, usual))
    return np.maximum(1.4826 * raised, floor)


def robust(model, lam, cutoff=4.685, most=500, widest=None):
    points = np.array([t for t in np.argsort(model.node, kind="stable") if model.w[t] > 0])
    y, base = model.y[points], model.w[points]
    root, moves = np.sqrt(base / base.max()), np.abs(np.diff(y))

    def spread(own):
        return np.bincount(points, own, len(model.y))

    floor = 1e-9 * _quantile(np.abs(y - np.median(y)), 0.9) + 1e-12 * np.abs(y).max()
    if max(6, 0.02 * len(y)) <= np.count_nonzero(moves) < 0.7 * len(y):  # readings that tie
        floor = max(floor, np.median(moves[moves > 0]))
    floor, trusted = floor * root, np.ones(len(y), bool)
    signal = np.zeros(len(y), bool)
    for _ in range(4):
        suspect, wide = np.zeros((2, len(y)), bool)
        own = y[trusted], root[trusted], floor[trusted]
        suspect[trusted], wide[trusted] = _suspects(*own, cutoff, widest)
        rest = trusted & (signal | ~suspect)
        if 2 * rest.sum() <= len(y) or not model.with_data(w=spread(rest)).determined:
            break
        dropped, trusted, signal = trusted.sum() - rest.sum(), rest, signal | wide
        if dropped <= 0.01 * len(model.y):
            break
    bends = np.zeros(len(y))
    bends[trusted] = np.abs(np.add(*_moves(y[trusted])))
    least, weights, scale = _scales(0.3 * bends * root, trusted, floor), base * trusted, None
    for step in range(1, most + 1):
        residuals = y - model.with_data(w=spread(weights)).fit(lam).values[points]
        sizes = np.abs(residuals) * root
        fresh = np.maximum(_scales(sizes, trusted, floor), least)
        scale = fresh if step <= 20 else np.where(fresh > 1.2 * scale, fresh, scale)
        new = base * np.maximum(1 - (sizes / (cutoff * scale)) ** 2, 0) ** 2
        for side in (residuals > 0, residuals <= 0) if widest else ():
            for start, stop in _runs(side & (new == 0)):
                signal[start:stop] |= stop - start > widest
        new, trusted = np.where(signal, base, new), trusted | signal
        if not model.with_data(w=spread(new)).determined:
            break
        before, weights = weights, new
        if np.all(np.abs(new - before) <= 1e-5 * base):
            break
    return spread(weights)
