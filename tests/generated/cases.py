"""Random calls: a series, a way to set lam, and options. A new option joins `OPTIONS`."""

import dataclasses
from dataclasses import dataclass, field

import numpy as np

import whfast as w
from tests.reference import Model
from whfast.selection import CRITERIA

FUNCTIONS = ("smooth", "hpfilter", "graduate")
LAMS = (*CRITERIA, "number", "zero", "infinity", "edf", "period")
ADAPTIVE = "adaptive"
_DAY_ZERO = np.datetime64("2003-05-06")


@dataclass
class Case:
    """`y` is NaN where nothing was observed, and `x` is in numbers. `call` has them as passed."""

    function: str
    y: np.ndarray
    lam: object
    weights: np.ndarray | None = None
    x: np.ndarray | None = None
    dated: bool = False
    options: dict = field(default_factory=dict)
    names: tuple = ()

    def but(self, **changes):
        return dataclasses.replace(self, **changes)

    def positions(self, x):
        if not self.dated:
            return x
        return _DAY_ZERO + np.round(np.multiply(x, 86400)).astype("timedelta64[s]")

    def call(self, y=None, weights=None, x=None, **more):
        """On the case's own series, or on others that hold it."""
        y, weights, x = (self.y, self.weights, self.x) if y is None else (y, weights, x)
        options = {**self.options, **more}
        if "missing" in options:
            y = np.where(np.isnan(y), y.dtype.type(options["missing"]), y)
        if self.dated and isinstance(options.get("spacing"), float):
            options["spacing"] = np.timedelta64(round(86400 * options["spacing"]), "s")
        if weights is not None:
            options["weights"] = weights
        if x is not None:
            options["x"] = self.positions(x)
        return getattr(w, self.function)(y, self.lam, **options)

    def model(self):
        options, y = self.options, self.y.astype(float)
        y = np.log(y) if options.get("log") else y
        weights = np.ones(len(y)) if self.weights is None else self.weights
        if standard := options.get("standard"):
            table = np.log(standard.values) if options.get("log") else standard.values
            weights = weights * np.where(np.isnan(y), standard.share, 1)
            y = np.where(np.isnan(y), table, y + standard.share * (table - y))
        names = "spacing", "periodic", "growth", "penalty", "scale", "penalty_weights"
        rest = {name: options[name] for name in names if name in options}
        rest = {name: own for name, own in rest.items() if own is not ADAPTIVE}
        if "penalty" in rest:  # the two are refused together
            rest.pop("penalty_weights", None)
        return Model(y, options.get("order", 2), weights, self.x, **rest)

    def __str__(self):
        return f"{self.function} of {len(self.y)} points, lam {self.lam}, {self.names}"


def series(rng, n):
    """Positive. A long one has a clear best lam, within the reach of the banded reference."""
    wave = np.sin(np.arange(n) / rng.uniform(*(8, 12) if n > 200 else (2, 8)) + rng.uniform(0, 6))
    return 6 + wave + rng.uniform(0.1 + 0.2 * (n > 200), 0.5) * rng.normal(size=n)


def _set(**options):
    return lambda case, rng: case.options.update(options)


def _gaps(case, rng):
    n = len(case.y)
    start = rng.integers(n)
    case.y[rng.random(n) < 0.1], case.y[start : start + min(n // 6, 7)] = np.nan, np.nan


def _weights(case, rng):
    n = len(case.y)
    case.weights = 10 ** rng.uniform(-2, 2) * rng.uniform(0.2, 2, n) * (rng.random(n) > 0.05)


def _uneven(case, rng):
    case.x = np.cumsum(rng.integers(1, 4, len(case.y))) * 1.0


def _scattered(case, rng):
    case.x = np.cumsum(rng.uniform(0.3, 2, len(case.y)))


def _repeats(case, rng):
    """Rows in any order, some at one position."""
    shuffle = rng.permutation(len(case.y))
    case.x, case.y = (
        np.cumsum(rng.choice([0, 1, 1, 2], len(case.y)))[shuffle] * 1.0,
        case.y[shuffle],
    )


def _dates(case, rng):
    case.x, case.dated = np.arange(len(case.y)) * 2.0 if case.x is None else case.x, True
    case.x = np.round(24 * case.x) / 24


def _single(case, rng):
    case.y = case.y.astype(np.float32)


def _reweight(scheme, height=4):
    def option(case, rng):
        case.y[rng.random(len(case.y)) < 0.06] += height
        case.options["reweight"] = scheme

    return option


def _max_gap(case, rng):
    _gaps(case, rng)
    case.options["max_gap"] = 1


def _missing(case, rng):
    _gaps(case, rng)
    case.options["missing"] = -999.9


def _standard(case, rng):
    case.options["standard"] = w.Standard(np.linspace(5, 7, len(case.y)), 0.3)


def _penalty_weights(case, rng):
    case.options["penalty_weights"] = 10 ** rng.uniform(-1, 1, len(case.y))


def _breaks(case, rng):
    """A kink, where there are points enough on each side."""
    case.options["penalty_weights"] = weights = np.ones(len(case.y))
    if len(weights) > 30:
        weights[len(weights) // 2 if case.x is None else np.argsort(case.x)[len(weights) // 2]] = 0


def _adaptive(case, rng):
    x = np.arange(len(case.y)) if case.x is None else case.x
    case.y += 9 * (x > np.median(x))
    case.options["penalty_weights"] = ADAPTIVE


ALL, SMOOTH, FILTER, GRADUATE = FUNCTIONS, ("smooth",), ("hpfilter",), ("graduate",)
# Each option, the functions that take it, and what it does to a case. Later ones are applied later.
OPTIONS = {
    "uneven": (ALL, _uneven),
    "scattered": (ALL, _scattered),
    "repeats": (ALL, _repeats),
    "dates": (ALL, _dates),
    "gaps": (ALL, _gaps),
    "spacing": (ALL, _set(spacing=0.75)),
    "median": (ALL, _set(spacing="median")),
    "weights": (ALL, _weights),
    "order 1": (SMOOTH + GRADUATE, _set(order=1)),
    "order 3": (SMOOTH + GRADUATE, _set(order=3)),
    "order 4": (SMOOTH + GRADUATE, _set(order=4)),
    "scale": (ALL, _set(scale=0.1)),
    "periodic": (SMOOTH, _set(periodic=True)),
    "max_gap": (ALL, _max_gap),
    "missing": (ALL, _missing),
    "lam_bounds": (ALL, _set(lam_bounds=(0.3, 3000.0))),
    "ldl": (SMOOTH, _set(method="ldl")),
    "state_space": (SMOOTH, _set(method="state_space")),
    "robust": (SMOOTH + FILTER, _reweight(w.Robust())),
    "max_width": (SMOOTH, _reweight(w.Robust(max_width=2))),
    "envelope": (SMOOTH + FILTER, _reweight(w.Envelope(0.2))),
    "upper envelope": (SMOOTH, _reweight(w.Envelope(0.97))),
    "rechoose": (SMOOTH, _reweight(w.Envelope(0.8, rechoose=True))),
    "arpls": (SMOOTH, _reweight(w.Baseline("arpls"))),
    "peaks down": (SMOOTH, _reweight(w.Baseline(peaks="down"), -4)),
    "airpls": (SMOOTH, _reweight(w.Baseline("airpls"))),
    "one_sided": (FILTER, _set(one_sided=True)),
    "boost": (FILTER, _set(boost=3)),
    "growth": (GRADUATE, _set(growth=0.07)),
    "penalty": (GRADUATE, _set(penalty=[(1.0, 3), (0.2, 2)])),
    "standard": (GRADUATE, _standard),
    "log": (GRADUATE, _set(log=True)),
    "penalty_weights": (ALL, _penalty_weights),
    "breaks": (ALL, _breaks),
    "adaptive": (ALL, _adaptive),
    "float32": (ALL, _single),
}
# Arguments that do not change the numbers, or that have a reference of their own.
ELSEWHERE = {
    *("y", "lam", "lamb", "x", "by", "axis", "workers", "out", "progress", "digits"),
    *("norm", "constraints", "solver", "pool"),
}


def clash(case):
    """Two words that the refusal must hold, if the options have no meaning together."""
    options, model = case.options, case.model()
    rechoose = getattr(options.get("reweight"), "rechoose", False)
    uneven = not np.allclose(np.diff(model.x), model.unit)
    weighed = "penalty_weights" in options
    clashes = {
        ("periodic", "method"): "periodic" in options and "method" in options,
        ("ldl", "lam inf"): options.get("method") == "ldl" and case.lam == np.inf,
        ("lam_bounds", "criterion"): "lam_bounds" in options and not isinstance(case.lam, str),
        ("rechoose", "lam"): rechoose and not isinstance(case.lam, str),
        ("boost", "one_sided"): "boost" in options and "one_sided" in options,
        ("reweight", "one_sided"): "reweight" in options and "one_sided" in options,
        ("one_sided", "lam"): "one_sided" in options and isinstance(case.lam, str | w.Edf),
        ("penalty", "growth"): "penalty" in options and "growth" in options,
        ("penalty", "order"): "penalty" in options and "order" in options,
        ("growth", "uneven"): "growth" in options and uneven,
        ("penalty_weights", "periodic"): weighed and "periodic" in options,
        ("penalty_weights", "ldl"): weighed and options.get("method") == "ldl",
        ("penalty_weights", "one_sided"): weighed and "one_sided" in options,
        ("penalty_weights", "a penalty"): weighed and "penalty" in options,
        ("Period", "penalty"): "penalty" in options and isinstance(case.lam, w.Period),
    }
    return [words for words, found in clashes.items() if found]


def case_of(function, n, lam, names, seed):
    rng = np.random.default_rng(seed)
    case = Case(function, series(rng, n), lam, names=(*names, seed))
    for name in (name for name in OPTIONS if name in names):
        OPTIONS[name][1](case, rng)
    model = case.model()
    spare = np.count_nonzero(model.node_weights) - model.free
    case.lam = {
        "number": (model.node_weights.mean() or 1) * 10 ** rng.uniform(-1, 4),
        "zero": 0.0,
        "infinity": np.inf,
        "edf": w.Edf(model.free + max(spare, 0) * rng.uniform(0.05, 0.3)),
        "period": w.Period(rng.uniform(5, 30)),
    }.get(lam, lam)
    return case
