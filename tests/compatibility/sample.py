"""A wide random sample of calls, and a few numbers that stand for the result of each.

`python tests/compatibility/sample.py COMMIT`, with that release importable, records its results in
`tests/data/results-COMMIT.json`. The calls must then stay as they are: `test_results.py` makes them
again. A call that a release refuses, or has no option for, has no record.
"""

import json
import sys
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np

import whfast as w

COUNT = 1200
CRITERIA = ["gcv", "reml", "loocv", "aic", "bic", "vcurve", "auto"]


class Call(NamedTuple):
    """`lam` and the options are text where they hold whfast's objects, which a release may lack."""

    function: str
    data: tuple
    lam: object
    options: dict

    @property
    def n(self):
        return self.data[0].shape[0 if self.function == "hpfilter" else -1]

    @property
    def criterion(self):
        return self.lam if self.lam in CRITERIA else None

    def has(self, option, word=""):
        return option in self.options and word in str(self.options[option])

    def __str__(self):
        shown = {k: v if np.ndim(v) == 0 else "..." for k, v in self.options.items()}
        return f"{self.function} of {self.data[0].dtype}{self.data[0].shape}, {self.lam}, {shown}"


def _pick(rng, *choices):
    return choices[rng.integers(len(choices))]


def _series(rng, shape):
    t = np.linspace(0, 1, shape[-1])
    signal = np.sin(rng.uniform(3, 12) * t + rng.uniform(0, 6, (*shape[:-1], 1))) + t + 3
    y = signal + rng.uniform(0.05, 0.4) * rng.normal(size=shape)
    if rng.random() < 0.3 and shape[-1] > 8:
        y[..., rng.choice(shape[-1], shape[-1] // 8, replace=False)] = np.nan
    return y.astype(np.float32) if rng.random() < 0.1 else y


def _lam(rng, criteria=CRITERIA):
    if rng.random() < 0.45:
        return _pick(rng, *criteria)
    return float(10 ** rng.uniform(-1, 4))


def _some(rng, share, **options):
    return {name: value for name, value in options.items() if rng.random() < share}


def _smooth(rng, n, x, weights):
    batch = n < 500 and rng.random() < 0.25
    options = _some(rng, 0.25, order=_pick(rng, 1, 3, 4), weights=weights, x=x)
    schemes = ["w.Robust()", "w.Envelope(0.1)", "w.Baseline()", "w.Baseline('airpls')"]
    options |= _some(rng, 0.2 * (n < 1000), reweight=_pick(rng, *schemes))
    options |= _some(rng, 0.06, periodic=True, max_gap=1, scale=0.05, spacing=0.8)
    options |= _some(rng, 0.1 * (n >= 30), by=np.arange(n) % 3 > 0)
    lam = _pick(rng, "w.Edf(4.5)", "w.Period(9)") if rng.random() < 0.1 else _lam(rng)
    return Call("smooth", (_series(rng, (3, n) if batch else (n,)),), lam, options)


def _hpfilter(rng, n, x, _):
    options = _some(rng, 0.3, x=x) | _pick(rng, {}, {"one_sided": True}, {"boost": 3})
    lam = "w.Period(9)" if rng.random() < 0.2 else float(10 ** rng.uniform(0, 4))
    return Call("hpfilter", (_series(rng, (n,)),), lam, options)


def _graduate(rng, n, x, weights):
    shapes = ["w.Increasing()", "w.Concave()", "w.Bounds(2.8, 4.2)", "w.Moments(2)"]
    options = _some(rng, 0.25, order=_pick(rng, 1, 3), weights=weights, log=True)
    options |= _some(rng, 0.3, constraints=f"[{_pick(rng, *shapes)}]")
    options |= _some(rng, 0.1, standard=f"w.Standard(np.linspace(3, 4, {n}), 0.3)", scale=0.05)
    options |= _pick(rng, {}, {"x": x}, {"growth": 0.04}, {"norm": _pick(rng, 1.5, 3, (2, 1))})
    lam = float(10 ** rng.uniform(-1, 1)) if "norm" in options else _lam(rng)
    return Call("graduate", (_series(rng, (n,)),), lam, options)


def _counts(rng, n, x, _):
    shape = (n,) if rng.random() < 0.8 else (9, 7)
    exposure = rng.uniform(200, 2000, shape)
    events = rng.poisson(exposure * np.exp(np.linspace(-5, -2, shape[0]) - 0 * exposure.T).T)
    options = _some(rng, 0.25, order=3, constraints="[w.Increasing(), w.Bounds(upper=0.1)]")
    options |= _some(rng, 0.15 * (len(shape) == 1), x=x, scale="estimate")
    return Call("graduate_counts", (events, exposure), _lam(rng, ["reml", "aic", "gcv"]), options)


def _grid(rng, *_):
    shape = tuple(rng.integers(6, 16, 2))
    options = _some(rng, 0.3, order=(1, 3), weights=rng.uniform(0.5, 2, shape), scale=0.05)
    return Call("smooth_grid", (_series(rng, shape),), _lam(rng, ["reml", "gcv"]), options)


def _sprague(rng, n, x, weights):
    options = _some(rng, 0.3, x=x, weights=weights)
    return Call("sprague", (_series(rng, (n,)),), int(rng.integers(3)), options)


def _stream(rng, n, *_):
    options = _some(rng, 0.5, order=_pick(rng, 1, 3), lag=int(rng.integers(9)))
    return Call("Stream", (_series(rng, (n,)),), float(10 ** rng.uniform(0, 3)), options)


def call_of(seed):
    rng = np.random.default_rng([8112, seed])
    draw = _pick(
        rng, *[_smooth] * 9, *[_graduate] * 3, _hpfilter, _counts, _grid, _sprague, _stream
    )
    longest = 40_000 if draw in (_smooth, _hpfilter, _stream) and rng.random() < 0.2 else 150
    n = round(np.exp(rng.uniform(np.log(6 if draw is _smooth else 12), np.log(longest))))
    return draw(rng, n, np.cumsum(rng.integers(1, 4, n)), rng.uniform(0.3, 3, n))


def _built(value):
    return eval(value) if isinstance(value, str) and "w." in value else value


def _digest(values):
    """Three random projections, beside the size of what is projected."""
    flat = np.nan_to_num(np.asarray(values, float).ravel(), nan=0.5, posinf=1e300)
    directions = np.random.default_rng(0).uniform(-1, 1, (3, len(flat)))
    return [float(f"{each:.10g}") for each in (np.linalg.norm(flat), *directions @ flat)]


def results_of(call):
    """Whatever the call answers; nothing if it is refused."""
    found = {}
    try:
        lam, options = _built(call.lam), {k: _built(v) for k, v in call.options.items()}
        if call.function == "Stream":
            stream = w.Stream(lam, **options)
            return {"values": _digest(np.r_[stream.push(*call.data), stream.flush()])}
        fit = getattr(w, call.function)(*call.data, lam, **options)
    except (AttributeError, TypeError, w.WhfastError):
        return found
    questions = {
        "values": "fit.values",
        "trend": "fit.trend",
        "edf": "fit.edf",
        "se": "fit.se",
        "predict": "fit.predict([-1.0, 2.5])",
        "derivative": "fit.derivative()",
        "extend": f"fit.extend(range({call.n + 9})).values" if call.n < 200 else "None.absent",
    }
    for name, question in questions.items():
        try:
            found[name] = _digest(eval(question, {"fit": fit}))
        except (AttributeError, w.WhfastError):
            continue
    return found


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    lines = [json.dumps(results_of(call_of(seed)), separators=",:") for seed in range(COUNT)]
    target = Path(__file__).parents[1] / "data" / f"results-{sys.argv[1]}.json"
    target.write_text("[\n" + ",\n".join(lines) + "\n]\n")
