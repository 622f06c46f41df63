"""The ways by which one series reaches the engine. Each gives what its fit says of that series."""

import dask
import dask.array as da
import numpy as np

import whfast as w
from tests.generated.cases import ADAPTIVE, series

MANY = 12
_MEMBERS = ("values", "residuals", "se", "leverage", "weights")
_NUMBERS = ("lam", "edf", "misfit", "converged")
_RECORD = ("lams", "scores", "deviation")


def probes(case):
    """Positions before, among and after the series' own."""
    x = np.arange(len(case.y)) if case.x is None else case.x
    return np.round(24 * (x.min() + np.ptp(x) * np.array([0, 0.37, 0.81, 1]))) / 24 + [
        -0.5,
        *[1 / 48] * 2,
        0.25,
    ]


def _penalty_weights(case, fit, each):
    """Those that were estimated. The series is the second of its batch, or of its groups."""
    if case.options.get("penalty_weights") is not ADAPTIVE:
        return None
    found = (fit[1] if fit.groups else fit).penalty_weights
    return (found if fit.groups else found[each])[: case.model().K.shape[0]]


def _given_weights(case):
    return case.options.get("penalty_weights", ADAPTIVE) is not ADAPTIVE


def _answers(case, fit, points=..., each=...):
    """`points` and `each` pick the series from what is for each point, and for each series."""
    if case.function == "hpfilter":
        return {"values": np.asarray(fit.trend)[points]}
    at = case.positions(probes(case))
    questions = {
        **{name: (lambda name=name: getattr(fit, name), points) for name in _MEMBERS},
        **{name: (lambda name=name: getattr(fit, name), each) for name in _NUMBERS},
        **{name: (lambda name=name: getattr(fit.selection, name), each) for name in _RECORD},
        "predict": (lambda: fit.predict(at), each),
        "slopes": (lambda: fit.derivative(1, at), each),
        "derivative": (fit.derivative, points),
        "penalty_weights": (lambda: _penalty_weights(case, fit, each), ...),
    }
    found = {}
    for name, (ask, _) in questions.items():
        try:
            found[name] = ask()
        except AttributeError:
            continue
        except w.WhfastError as refusal:  # an exact fit has no se, and a Dask one no record
            if not (name == "se" or name in _RECORD):
                raise
            assert "has no meaning" in str(refusal) or "Dask" in str(refusal)
    (found,) = dask.compute(found, scheduler="sync")
    return {"lazy": dask.is_dask_collection(fit.values)} | {
        name: np.broadcast_to(own, np.shape(own) or (3,) * (questions[name][1] is not ...))[
            questions[name][1]
        ]
        for name, own in found.items()
        if own is not None
    }


def alone(case, **more):
    return _answers(case, case.call(**more))


def _with_mates(case, rng):
    """Between a series of another size and smoothness, with other gaps, and one with no data."""
    n = len(case.y)
    mate = np.where(rng.random(n) < 0.15, np.nan, 50 * series(rng, n) + np.arange(n))
    y = np.array([mate, case.y, np.full(n, np.nan)], case.y.dtype)
    if case.weights is None:
        return y, None
    return y, np.array([1e3 * rng.uniform(0.1, 1, n), case.weights, case.weights])


def as_a_row(case, rng, lazy=False):
    """Among a few series, which go one by one, or among enough to fill the vector lanes."""
    y, weights = _with_mates(case, rng)
    more = {}
    if case.function == "graduate":
        y[0] = 50 * series(rng, len(case.y))  # so that an Edf is within its reach
        y[2] = np.nan if "standard" not in case.options else y[0]
    elif not lazy and len(case.y) < 200 and rng.random() < 0.5:
        y, weights = (a if a is None else np.tile(a, (MANY, 1)) for a in (y, weights))
    if _given_weights(case) and not case.options["penalty_weights"].all():
        more["penalty_weights"] = np.ones(y.shape)  # a mate's gaps may not bear the zeros
        more["penalty_weights"][1] = case.options["penalty_weights"]
    y = da.from_array(y, (2, max(len(case.y) // 2, 1))) if lazy else y
    return _answers(case, case.call(y, weights, case.x, axis=1, **more), 1, 1)


def with_its_own_x(case, rng):
    """Beside a series at other positions. Each has a place where it has no point."""
    n, (y, weights) = len(case.y), _with_mates(case, rng)
    x = np.arange(n) * 1.0 if case.x is None else case.x
    y[0] = 50 * series(rng, n)
    x = np.array([np.arange(n) * case.model().unit + 3, x])
    y, x = (np.c_[a[:2], np.full(2, np.nan, a.dtype)] for a in (y, x))
    more = {}
    if standard := case.options.get("standard"):
        more["standard"] = w.Standard(np.r_[standard.values, 1], standard.share)
    if _given_weights(case):
        more["penalty_weights"] = [np.ones(n + 1), np.r_[case.options["penalty_weights"], 1]]
    weights = None if weights is None else np.c_[weights[:2], [1, 1]]
    with np.errstate(invalid="ignore"):
        fit = case.call(y, weights, x, axis=1, **more)
    return _answers(case, fit, (1, slice(n)), 1)


def through_dask(case, rng):
    return as_a_row(case, rng, lazy=True)


def as_a_group(case, rng):
    """Among a group of its own length and positions and a longer one, with their rows mixed."""
    n, (y, weights) = len(case.y), _with_mates(case, rng)
    keys = np.r_[0, 1, 2, rng.permutation(np.repeat([0, 1, 2], [n - 1, n - 1, n + 8]))]

    def mixed(first, own, last):
        values = np.empty(len(keys), np.asarray(own).dtype)
        values[keys == 0], values[keys == 1], values[keys == 2] = first, own, last
        return values

    more, steps = {}, np.arange(n + 9.0)
    if standard := case.options.get("standard"):
        more["standard"] = w.Standard(mixed(5, standard.values, 6), standard.share)
    if _given_weights(case):
        more["penalty_weights"] = mixed(2, case.options["penalty_weights"], 1)
    if isinstance(case.lam, w.Edf) and case.function == "graduate":  # which must be within reach
        y[0] = 50 * series(rng, n)
    weights = None if weights is None else mixed(*weights[:2], 1)
    x = None if case.x is None else mixed(case.x + 3, case.x, steps * case.model().unit)
    fit = case.call(mixed(y[0], y[1], series(rng, n + 9)), weights, x, by=keys, **more)
    return _answers(case, fit, keys == 1, 1)


def routes_of(case):
    """All but `alone`."""
    return [as_a_row, as_a_group, with_its_own_x] + [through_dask] * (case.function != "graduate")
