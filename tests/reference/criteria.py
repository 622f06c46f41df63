"""The lam that a criterion, an `Edf` or a `Period` stands for."""

import math

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from tests.reference.least_squares import LONGEST_DENSE


def default_range(model):
    """As the manual gives it for even spacing."""
    p, w = model.order, model.node_weights
    longest = max(2 * model.n / ((p + 1) * math.pi), 1)
    return 0.05 * w[w > 0].min() / 4**p, 100 * w.mean() * longest ** (2 * p)


def relative_score(model, criterion, lam):
    """The score in a form whose differences are like those of log F."""
    with np.errstate(all="ignore"):
        score = getattr(model.fit(lam), criterion)
        return score / model.m if criterion in ("reml", "aic", "bic") else np.log(score)


def _takes_the_rough_end(model, criterion, lams, scores, bounded):
    """Where there is no minimum. One that always falls there must be backed by a tie-breaker."""
    sinks = criterion == "vcurve" or (criterion in ("aic", "bic") and not model.scale)
    if sinks and not bounded and scores[-1] < scores[-2]:
        tie_breaker = "vcurve" if criterion == "vcurve" else "gcv"
        rough, smooth = (relative_score(model, tie_breaker, lam) for lam in lams[[0, -1]])
        return scores[0] < scores[-1] and rough + max(0.4, 4 / math.sqrt(model.m)) < smooth
    return scores[0] < scores[-1]


def best_lams(model, criterion, scanned, bounded=False):
    """The right answers to a search that scanned these lams, each with its score; None for any.

    That is the lowest of the interior minima and the smooth end. There may be several, for a scan
    may or may not see a minimum that is narrower than its steps.
    """
    if model.m <= model.free + 1:  # no score then depends on lam, or else it is monotone
        return None
    step, low, high = math.log(scanned[-1] / scanned[-2]), scanned[0], scanned[-1]
    if model.n > LONGEST_DENSE:
        high = min(high, 1e8 * model.node_weights.mean() / 4**model.order)
    fine = step / 2 if model.n <= LONGEST_DENSE else step
    lams = np.geomspace(low, high, round(math.log(high / low) / fine) + 1)
    scores = np.array([relative_score(model, criterion, lam) for lam in lams])
    if not np.ptp(scores) > 1e-7:
        return None
    sure, unsure = [], []
    for k in 1 + np.flatnonzero((scores[1:-1] < scores[:-2]) & (scores[1:-1] <= scores[2:])):
        found = minimize_scalar(
            lambda at: relative_score(model, criterion, math.exp(at)),
            bounds=np.log(lams[[k - 1, k + 1]]),
            options={"xatol": 1e-4},
        )
        falls, rises = -np.diff(scores[max(k - 3, 0) : k + 1]), np.diff(scores[k : k + 4])
        wide = len(falls) == len(rises) == 3 and min(*falls, *rises) > 1e-8
        (sure if wide else unsure).append((math.exp(found.x), found.fun))
    smooth_end = lams[-1], scores[-1]
    if sure:
        least = min(score for _, score in [*sure, smooth_end])
        return [own for own in [*sure, *unsure, smooth_end] if own[1] <= least + 1e-8]
    rough = _takes_the_rough_end(model, criterion, lams, scores, bounded)
    return [*unsure, *[smooth_end] * bool(unsure or not rough), *[(low, scores[0])] * bool(rough)]


def is_best(model, criterion, lam, answers, within=2e-3):
    """Whether lam is one of the `best_lams`, or beside one and as good."""
    if answers is None:
        return True
    score = relative_score(model, criterion, lam)
    distances = ((abs(math.log(lam / best)), least) for best, least in answers)
    return any(far < within or (far < 1 and score < least + 1e-8) for far, least in distances)


def lam_for_edf(model, edf):
    return math.exp(brentq(lambda at: model.fit(math.exp(at)).edf - edf, -30, 35, xtol=1e-10))


def lam_for_period(model, points):
    """The cycle keeps 1 / sqrt(2) of what it keeps of the quickest wave."""

    def kept(at, period):
        stiffness = math.exp(at) * (2 * math.sin(math.pi / period)) ** (2 * model.order)
        return stiffness / (1 + stiffness)

    plain = math.exp(brentq(lambda at: kept(at, points) / kept(at, 2) - 0.5**0.5, -20, 60))
    median = np.median(np.diff(model.x)) / model.unit if model.n > 1 else 1.0
    steps = np.diff(np.flatnonzero(model.node_weights))
    covered = 1 + np.where(steps > max(math.floor(points / 2 + 0.5), 4) + 1, 1, steps).sum()
    return plain * median ** (2 * model.order) * model.w.sum() / covered


def least(score, low, high):
    """The lam at which any score is least: by a scan, and then Brent's method."""
    grid = np.linspace(math.log(low), math.log(high), 30)
    k = np.argmin([score(math.exp(at)) for at in grid])
    ends = grid[max(k - 1, 0)], grid[min(k + 1, len(grid) - 1)]
    return math.exp(minimize_scalar(lambda at: score(math.exp(at)), bounds=ends).x)
