"""`graduate` beside Clarabel on random problems.

    python -m tests.graduation.differential [COUNT [FIRST_SEED]] [--long] [--solver NAME]

prints each failure with its seed. A failure is an exception, a broken constraint or budget, or an
objective above that of Clarabel's curve. Nothing here shares code with the package.
"""

import argparse
import collections
import multiprocessing
import time
import warnings
from types import SimpleNamespace

import clarabel
import numpy as np
from scipy import sparse

import whfast as w

INF = np.inf
KINDS = ["bounds", "increasing", "decreasing", "convex", "concave", "moments", "linear"]


def differences(x, order):
    """order! h^order times the divided differences, for the mean step h."""
    h, K = np.ptp(x) / (len(x) - 1), sparse.identity(len(x), format="csr")
    for k in range(1, order + 1):
        K = sparse.diags(k * h / (x[k:] - x[:-k])) @ (K[1:] - K[:-1])
    return K


def size(terms, weights, p):
    terms = np.abs(terms)
    return (weights * terms).max() if p == INF else (weights * terms**p).sum()


def _positions(rng, n):
    kind = rng.choice(["even", "uneven", "clusters"], p=[0.55, 0.2, 0.25])
    steps = np.ones(n) if kind == "even" else rng.uniform(0.2, 2, n)
    if kind == "clusters":  # pairs as near as rounding allows, or small groups
        tight = 10 ** rng.uniform(-12, -2)
        close = rng.random(n) < 0.4
        steps[close & (np.arange(n) % (2 if tight < 1e-6 else 4) > 0)] *= tight
    return kind, np.cumsum(steps)


def _signal(rng, t):
    shapes = [
        np.sin(rng.uniform(2, 20) * t + rng.uniform(0, 6)),
        np.cumsum(rng.normal(size=len(t))) / np.sqrt(len(t)),
        np.floor(5 * t) / 3,
        np.exp(3 * t) / 8,
    ]
    noise = rng.standard_t(rng.choice([2.5, 50]), len(t)) * 10 ** rng.uniform(-2.5, 0)
    y = shapes[rng.integers(4)] + noise
    return np.round(8 * y) / 8 if rng.random() < 0.15 else y


def _constraint(rng, kind, x, y, weights):
    """A constraint's arguments, its rows and their limits, for data of unit scale."""
    n = len(x)
    if kind == "bounds":
        lower, upper = np.quantile(y, [rng.uniform(0, 0.5), rng.uniform(0.5, 1)])
        lower, upper = [(lower, INF), (-INF, upper), (lower, upper)][rng.integers(3)]
        return None, sparse.identity(n, format="csr"), np.full(n, lower), np.full(n, upper)
    if kind == "moments":
        degree = int(rng.integers(0, 4))
        powers = np.polynomial.legendre.legvander(2 * (x - x[0]) / np.ptp(x) - 1, degree)
        A = powers.T * weights / weights.sum()
        return degree, sparse.csr_matrix(A), A @ y, A @ y
    if kind == "linear":
        A = np.zeros((rng.integers(1, 5), n))
        for row in A:
            places = rng.choice(n, rng.choice([1, 3, n // 2]), replace=False)
            row[places] = rng.uniform(0.1, 1, len(places)) / len(places)
        middle, reach = A @ y + 0.2 * rng.normal(size=len(A)), rng.choice([0, 0.1, INF], len(A))
        return None, sparse.csr_matrix(A), middle, middle + reach
    start = int(rng.integers(0, n - 4)) * (rng.random() < 0.3)
    order, sign = 1 + kind.startswith("con"), 1 if kind in ("increasing", "convex") else -1
    pick = sparse.identity(n, format="csr")[start:]
    rows = pick[1:] - pick[:-1]
    if order == 2:
        slopes = sparse.diags(np.ptp(x) / n / np.diff(x[start:])) @ rows
        rows = slopes[1:] - slopes[:-1]
    return (start, order, sign), sign * rows, np.zeros(rows.shape[0]), np.full(rows.shape[0], INF)


def problem(seed, long=False):
    """All is at unit scale, but for `scale`, `offset` and `weight`, which `ours` applies."""
    rng = np.random.default_rng(seed)
    n = int(np.exp(rng.uniform(*np.log([1000, 20_000] if long else [12, 400]))))
    order, (p, q) = int(rng.integers(1, 5)), rng.choice([1, 2, INF], 2).tolist()
    spacing, x = _positions(rng, n)
    y = _signal(rng, (x - x[0]) / np.ptp(x))
    weights = np.ones(n) if rng.random() < 0.5 else 10 ** rng.uniform(-rng.choice([1, 4]), 0, n)
    if rng.random() < 0.5:
        start = rng.integers(0, n) * (rng.random() < 0.7)
        gone = rng.random(n) < rng.choice([0, 0.1])
        gone[start : start + rng.integers(1, n // 4)] = True
        weights[gone] = 0 if n - gone.sum() > order + 3 else weights[gone]
    kinds = rng.choice(KINDS, rng.choice(4, p=[0.25, 0.5, 0.2, 0.05]), replace=False)
    limits = [(kind, *_constraint(rng, kind, x, y, weights)) for kind in kinds]
    K, goal = differences(x, order), rng.choice(["lam", "roughness", "misfit"], p=[0.6, 0.2, 0.2])
    amount = 10 ** rng.uniform(-2, (3 if rng.random() < 0.6 else 9) * (1.4 if q == 2 else 1))
    if goal == "roughness":
        amount = size(np.diff(y, order), 1.0, q) * 10 ** rng.uniform(-5, -0.3)
    elif goal == "misfit":
        amount = size(y - np.median(y), weights, p) * 10 ** rng.uniform(-1.5, 0) + 1e-3
    far = rng.random() < 0.3
    scale, weight = (2.0 ** rng.integers(-30, 30, 2)).tolist() if far else (1.0, 1.0)
    offset = float(rng.choice([0, 64, 4096])) * far
    return SimpleNamespace(**locals())


def ours(case, solver="auto"):
    """The fit, and its values at unit scale."""
    c, constraints = case, []
    for kind, detail, rows, lower, upper in c.limits:
        if kind == "bounds":
            constraints.append(w.Bounds(*(c.scale * (a[0] + c.offset) for a in (lower, upper))))
        elif kind == "linear":
            shift = rows @ np.full(c.n, c.offset)
            constraints.append(w.Linear(rows, *(c.scale * (a + shift) for a in (lower, upper))))
        elif kind == "moments":
            constraints.append(w.Moments(detail))
        else:
            constraints.append(getattr(w, kind.title())(where=slice(detail[0], None)))
    misfit, roughness = (c.scale ** (1 if power == INF else power) for power in (c.p, c.q))
    lam = {
        "lam": c.amount * c.weight * misfit / roughness,
        "roughness": w.MaxRoughness(c.amount * roughness),
        "misfit": w.MaxMisfit(c.amount * c.weight * misfit),
    }[c.goal]
    fit = w.graduate(
        np.where(c.weights > 0, c.scale * (c.y + c.offset), np.nan),
        lam,
        order=c.order,
        weights=c.weight * c.weights,
        x=None if c.spacing == "even" else c.x,
        norm=(c.p, c.q),
        constraints=constraints,
        solver=solver,
    )
    return fit, fit.values / c.scale - c.offset


def theirs(case):
    """Clarabel's status and curve. The variables are u, and then those of each term."""
    c, seen = case, case.weights > 0
    terms = [
        (sparse.identity(c.n, format="csr")[seen], c.y[seen], c.weights[seen], c.p, "misfit"),
        (c.K, np.zeros(c.K.shape[0]), np.ones(c.K.shape[0]), c.q, "roughness"),
    ]
    counts = [c.n, *(1 if power == INF else len(b) for _, b, _, power, _ in terms)]
    curvature, cost, rows, cones = [np.zeros(c.n)], [np.zeros(c.n)], [], []

    def add(cone, right, **blocks):  # right - blocks @ variables lies in the cone
        parts = [blocks.get(name, (len(right), k)) for name, k in zip("uab", counts, strict=True)]
        rows.append((sparse.hstack([sparse.csr_matrix(part) for part in parts]), right))
        cones.append(cone(len(right)))

    for name, count, (A, b, weights, power, role) in zip("ab", counts[1:], terms, strict=True):
        price = 0.0 if role == c.goal else c.amount if (c.goal, name) == ("lam", "b") else 1.0
        each = np.ones(1) if power == INF else weights
        own = 1 / weights[:, None] if power == INF else sparse.identity(count)
        curvature.append(2 * price * each * (power == 2))
        cost.append(price * each * (power != 2))
        if power == 2:
            add(clarabel.ZeroConeT, b, u=A, **{name: -own})
        for sign in (1, -1) * (power != 2):
            add(clarabel.NonnegativeConeT, sign * b, u=sign * A, **{name: -own})
        if role == c.goal and power == 2:
            roots = sparse.vstack([np.zeros((1, count)), sparse.diags(np.sqrt(weights))])
            add(clarabel.SecondOrderConeT, np.r_[c.amount**0.5, np.zeros(count)], **{name: roots})
        elif role == c.goal:
            add(clarabel.NonnegativeConeT, np.array([c.amount]), **{name: each[None]})
    for _, _, A, lower, upper in c.limits:
        equal = lower == upper
        for cone, sign, side, kept in (
            (clarabel.ZeroConeT, 1, upper, equal),
            (clarabel.NonnegativeConeT, 1, upper, ~equal & (upper < INF)),
            (clarabel.NonnegativeConeT, -1, lower, ~equal & (lower > -INF)),
        ):
            if kept.any():
                add(cone, sign * side[kept], u=sign * A[kept])
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-10
    A, b = sparse.vstack([a for a, _ in rows], "csc"), np.concatenate([b for _, b in rows])
    P = sparse.diags(np.concatenate(curvature), format="csc")
    found = clarabel.DefaultSolver(P, np.concatenate(cost), A, b, cones, settings).solve()
    return str(found.status), np.array(found.x[: c.n])


def _above_hull(x, u):
    hull = []
    for k in range(len(x)):
        while len(hull) > 1:
            a, b = hull[-2:]
            if (u[b] - u[a]) * (x[k] - x[a]) < (u[k] - u[a]) * (x[b] - x[a]):
                break
            hull.pop()
        hull.append(k)
    return (u - np.interp(x, x[hull], u[hull])).max()


def violation(case, u):
    """How far the curve is from one that meets each constraint."""
    worst = 0.0
    for kind, detail, rows, lower, upper in case.limits:
        if kind in KINDS[1:5]:
            start, order, sign = detail
            v = sign * u[start:]
            own = (
                _above_hull(case.x[start:], v) if order == 2 else max(np.maximum.accumulate(v) - v)
            )
        else:
            own = np.maximum(lower - rows @ u, rows @ u - upper).max()
        worst = max(worst, own)
    return worst


def sums(case, u, rounding):
    """F and S, each with every term made smaller (or larger) by what rounding may have added."""
    rounding_error = rounding * (np.abs(u) + case.offset + 0.1)
    misfit = size(np.maximum(np.abs(u - case.y) - rounding_error, 0), case.weights, case.p)
    roughness = size(np.maximum(np.abs(case.K @ u) - abs(case.K) @ rounding_error, 0), 1.0, case.q)
    return {"misfit": misfit, "roughness": roughness, "lam": misfit + case.amount * roughness}


def verdict(seed, long=False, solver="auto"):
    """What is wrong with whfast's answer to a problem, or None; and how it was found."""
    case = problem(seed, long)
    status, curve = theirs(case)
    curve = np.clip(np.nan_to_num(curve), -1e100, 1e100)
    rival = sums(case, curve, -1e-15)
    budgeted = case.goal != "lam"
    # Clarabel's curve is a witness only if it really meets the constraints and the budget.
    # Between positions that nearly tie, a kink that hardly shows in the values can save much.
    kinks = [-(rows @ curve).min() for kind, _, rows, *_ in case.limits if kind.startswith("con")]
    overspent = budgeted and rival[case.goal] > case.amount * (1 + 1e-8)
    witness = violation(case, curve) < 1e-9 and max(kinks, default=0) < 1e-7 and not overspent
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            warnings.filterwarnings("ignore", ".*does not bind")
            fit, u = ours(case, solver)
    except w.InfeasibleError as error:
        return f"{error!r}, but Clarabel has a curve" if witness else None, "infeasible"
    except Exception as error:
        return f"{error!r} (Clarabel: {status})", "error"
    found, aim = sums(case, u, 4e-15), {"misfit": "roughness", "roughness": "misfit"}
    aim, fault = aim.get(case.goal, "lam"), None
    if (excess := violation(case, u)) > 1e-9 * (np.abs(u).max() + np.abs(case.y).max()):
        fault = f"a constraint is broken by {excess:.2g}"
    elif budgeted and found[case.goal] > case.amount * (1 + 1e-8):
        fault = f"the budget is overspent by {found[case.goal] / case.amount - 1:.2g}"
    elif witness and found[aim] > rival[aim] * (1 + 1e-6) + 1e-9:
        fault = f"{found[aim]:.10g} is above Clarabel's {rival[aim]:.10g}"
    elif fit.tie_break == "skipped":
        fault = "a tie was not broken"
    return fault, fit.method + ", with no witness" * (not witness)


def describe(case):
    kinds = [limit[0] for limit in case.limits]
    return (
        f"n {case.n}, order {case.order}, norm ({case.p:g}, {case.q:g}), {case.spacing}, "
        f"{case.goal} {case.amount:.2g}, {' '.join(kinds)}"
    )


def _timed(arguments):
    start = time.perf_counter()
    return arguments[0], *verdict(*arguments), time.perf_counter() - start


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("count", type=int, nargs="?", default=5000)
    parser.add_argument("first", type=int, nargs="?", default=0)
    parser.add_argument("--long", action="store_true", help="from 1,000 to 20,000 points")
    parser.add_argument("--solver", default="auto")
    given = parser.parse_args()
    jobs = [(given.first + k, given.long, given.solver) for k in range(given.count)]
    ways, failures, slowest = collections.Counter(), 0, (0.0, 0)
    with multiprocessing.Pool() as pool:
        for seed, fault, way, seconds in pool.imap_unordered(_timed, jobs):
            ways[way], slowest = ways[way] + 1, max(slowest, (seconds, seed))
            if fault:
                failures += 1
                print(f"{seed}: {describe(problem(seed, given.long))}: {fault}", flush=True)
    print(f"{failures} failures in {given.count}: {dict(ways)}")
    print("the slowest took {:.1f} s (seed {})".format(*slowest))
    raise SystemExit(failures > 0)


if __name__ == "__main__":
    main()
