"""Pin a release: `python tests/compatibility/record.py COMMIT`, with that release importable.

It writes `tests/data/release-COMMIT.zip`, which holds

    interface.json     the public names, signatures and flags
    pickles/NAME       an object as a user would store it; a fit before and after it was read
    answers/NAME       what that object said when it was asked everything
    graphs/NAME        a Dask array that a fit gave, and its values
    streams/NAME       a stream's checkpoint, the rest of its input, and what it then gave
    source/            the modules that `whfast.jit` needs, to compile a user's function against

`sample.py` records a release's results.
"""

import argparse
import inspect
import json
import pickle
import subprocess
import sys
import warnings
import zipfile
from pathlib import Path

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import xarray as xr

import whfast as w
from whfast.cli.parser import build_parser

QUESTIONS = [
    *["values", "lam", "order", "method", "residuals", "misfit", "roughness", "objective", "edf"],
    *["gcv", "leverage", "se", "interval()", "weights", "iterations", "converged", "growth"],
    *["norm", "tie_break", "sensitivity[:3]", "expected", "actual_to_expected", "deviance"],
    *["deviance_residuals", "breaks", "first", "knots", "n_parameters", "proven", "runs_test()"],
    *["selection.criterion", "selection.lams", "selection.scores", "selection.minima"],
    *["selection.at_bound", "predict(where)", "note", "groups", "scale", "derivative()"],
    *["covariance()[..., :2]", "tests()['runs'].statistic", "lam_range", "estimated"],
    *["selection.correlation", "selection.deviation", "selection.passed_over"],
]


def fits():
    """Each kind of fit, with the positions at which to ask for predictions."""
    rng, t = np.random.default_rng(1982), np.arange(40.0)
    y, v = 3 + np.sin(t / 6) + 0.2 * rng.normal(size=40), rng.uniform(0.5, 2, 40)
    y[11:13] = np.nan
    x, places = rng.permutation(np.r_[np.arange(36) ** 1.2, 0, 1, 1, 0]), [0.0, 7.0, 30.0]
    months = pd.date_range("2001-01-31", periods=40, freq="ME")
    series, batch = pd.Series(y, months, name="v"), y * [[1], [2], [-1]] + rng.normal(size=(3, 40))
    frame = pd.DataFrame(batch.T, columns=[10, 20, 30])
    cube = xr.DataArray(batch.T, {"time": t, "site": [4, 5, 6]}, attrs={"unit": "m"})
    table, exposure = batch.T[13:].copy(), np.full(40, 50.0)
    events = rng.poisson(exposure * np.exp(t / 20 - 2))
    spoiled, noted = np.tile(y, 3300), w.smooth(y, 7)
    noted.note = "the user's own"
    matrix = np.linalg.inv(0.5 ** np.abs(t - t[:, None]))
    keys = np.array(list("abab" * 7 + "c" * 12))
    made = {
        "short": w.smooth(y, 30),
        "noted": noted,
        "chosen": w.smooth(y.astype(np.float32), "reml", weights=v, order=3, workers=1),
        "steady": w.smooth(np.sin(np.arange(400) / 9), 3, method="steady", digits=6),
        "repeats": w.smooth(y, weights=v, x=x),
        "dated": w.smooth(series, x=months),
        "batch": w.smooth(batch, [1, 10, 100]),
        "frame": w.smooth(frame),
        "cube": w.smooth(cube, 20, axis="time", x="time"),
        "overwritten": w.smooth(spoiled, out=spoiled),
        "robust": w.smooth(series, reweight=w.Robust()),
        "envelopes": w.smooth(batch, 50, reweight=w.Envelope(0.1)),
        "lowrie": w.graduate(series, growth=0.05, log=True, standard=w.Standard(3 + 0 * t, 0.2)),
        "stencil": w.graduate(y, weights=v, penalty=[(1, 3), (0.2, [1, -2, 1])]),
        "moments": w.graduate(y, 30, weights=v, x=x, constraints=[w.Moments(3)]),
        "bounded": w.graduate(y, 30, constraints=[w.Bounds(upper=3.5), w.Concave(slice(9))]),
        "linear programme": w.graduate(series, 2, weights=v, norm=1),
        "budget": w.graduate(y, w.MaxRoughness(0.05), norm=1.5),
        "sprague": w.sprague(series, 1, weights=v),
        "sprague at x": w.sprague(y, 1, x=x),
        "sprague with a matrix": w.sprague(y, [18], weights=matrix),
        "counts": w.graduate_counts(pd.Series(events, t + 30), exposure),
        "counts in a table": w.graduate_counts(events.reshape(8, 5), exposure.reshape(8, 5), 10),
        "grid": w.smooth_grid(pd.DataFrame(table), "reml", order=(2, 1)),
        "auto": w.smooth(y, "auto"),
        "periodic": w.smooth(y, 9, periodic=True, max_gap=1, scale=0.04),
        "spaced": w.smooth(y, w.Edf(5), x=x, spacing="median"),
        "zoned": w.smooth(series, 30, x=months.tz_localize("Europe/Oslo")),
        "baseline": w.smooth(batch, 1e3, reweight=w.Baseline()),
        "polars": w.smooth(pl.DataFrame(batch.T), 30),
        "arrow": w.smooth(pa.array(y), 30),
        "dask": w.smooth(da.from_array(batch, (2, 20)), "gcv"),
        "groups": w.smooth(pd.Series(y), 30, by=keys, x=t),
        "groups, chosen": w.smooth(y, "reml", by=keys, reweight=w.Robust()),
        "graduated groups": w.graduate(y, 3, by=keys, norm=(2, 1)),
        "sprague's groups": w.sprague(y, 0, by=keys),
        "extended": w.smooth(y, 30).extend(range(-3, 45)),
        "extended growth": w.graduate(y, 30, growth=0.05).extend(range(45)),
        "extended table": w.smooth_grid(table, 10).extend(range(30), range(-1, 4)),
        "rising counts": w.graduate_counts(events, exposure, 1, constraints=[w.Increasing()]),
        "counts at x": w.graduate_counts(events, exposure, x=x, scale="estimate"),
        "grid of three axes": w.smooth_grid(batch.reshape(3, 8, 5), (1, 2, 3)),
    }
    return {
        name: (fit, months[[3, 20]] if name in ("dated", "zoned") else places)
        for name, fit in made.items()
    }


def streams():
    """Each kind of stream when part of its input has come, and the rest as `push` takes it."""
    rng = np.random.default_rng(2007)
    y, v = rng.normal(size=(900, 3)).cumsum(axis=0), rng.uniform(0.5, 2, 900)
    y[rng.random(y.shape) < 0.03] = np.nan
    stamps = np.datetime64("2020-01-01") + np.cumsum(rng.integers(1, 4, 900))
    kinds = {
        "adaptive lag": ({}, (y[:, 0], None, None)),
        "fixed lag": ({"lag": 7}, (y[:, 0], v, None)),
        "double-double": ({"lag": 3, "order": 4}, (y[:, 0], None, None)),
        "channels": ({"channels": 3}, (y, v, None)),
        "channels with a lag": ({"channels": 3, "lag": 5}, (y, None, None)),
        "stamps": ({"spacing": np.timedelta64(2, "D")}, (y[:, 0], None, stamps)),
        "stamps with a lag": ({"spacing": np.timedelta64(2, "D"), "lag": 4}, (y[:, 0], v, stamps)),
    }
    for name, (options, arrays) in kinds.items():
        stream = w.Stream(20, **options)
        stream.push(*(a if a is None else a[:700] for a in arrays))
        yield name, stream, [a if a is None else a[700:] for a in arrays]


def graphs():
    """Dask arrays that are still to be smoothed, with their values."""
    y = np.random.default_rng(1923).normal(size=(2, 900))
    days = np.datetime64("2020-01-01") + np.arange(900) * 3 // 2
    chosen = w.smooth(da.from_array(y, (1, -1)), "gcv", x=days)
    overlapped = w.smooth(da.from_array(y, (2, 300)), 10).values
    arrays = {"chosen": chosen.values, "se": chosen.se, "twice": w.smooth(overlapped, 5).values}
    return {name: (array, array.compute()) for name, array in arrays.items()}


def others():
    """Whatever else of whfast's a user may have stored."""
    y = np.array([4.0, 1, 0, 1.5, 4, 6, 7.5, 7, 5, 6, 2])
    simple, full = w.sprague(y, 0), w.sprague(y, 2)
    try:
        w.smooth([1.0], 1)
    except w.InputError as error:
        refusal = error
    return {
        "options": [
            *(w.Robust(3), w.Envelope(0.2), w.Standard([1, 2], 0.5), w.MaxRoughness(1)),
            *(w.MaxMisfit(2), w.Bounds(0, 1), w.Increasing(1.1, where=slice(2)), w.Decreasing()),
            *(w.Convex(), w.Concave(), w.Moments(2), w.Linear([[1, 1]], 0, 1)),
            *(w.Baseline("airpls"), w.Envelope(0.9, rechoose=True), w.Period(8), w.Edf(3)),
        ],
        "results": [
            *(w.hpfilter(y), full.runs_test(), full.f_test(simple), w.smooth(y).selection),
            *(w.graduate(y, 1, norm=1).sensitivity, w.smooth(y, 1).tests()["signs"]),
            w.hpfilter(y, boost="bic"),
        ],
        "errors": [refusal, w.InfeasibleError("a"), w.ConvergenceError("b", y)],
        "functions": [getattr(w, name) for name in w.__all__ if callable(getattr(w, name))],
    }


def plain(answer):
    """An answer as builtins and arrays, with its kind and labels."""
    if isinstance(answer, tuple | list):
        return [plain(part) for part in answer]
    if isinstance(answer, pd.Series | pd.DataFrame):
        labels = [[str(label) for label in axis] for axis in answer.axes]
        return [type(answer).__name__, labels, str(getattr(answer, "name", "")), answer.to_numpy()]
    if isinstance(answer, xr.DataArray):
        coords = [[name, answer[name].to_numpy()] for name in sorted(answer.coords)]
        return ["DataArray", list(answer.dims), coords, str(answer.attrs), answer.to_numpy()]
    if isinstance(answer, pl.Series | pl.DataFrame | pa.Array | da.Array):
        return [type(answer).__name__, np.asarray(answer)]
    return answer


def ask(fit, where, questions=QUESTIONS):
    """The answer to each question that has one."""
    answers = {}
    for question in questions:
        try:
            answers[question] = plain(eval(f"fit.{question}", {"fit": fit, "where": where}))
        except (AttributeError, w.WhfastError):
            continue
    return answers


def _parameters(function):
    found = inspect.signature(function).parameters.values()
    return [[p.name, p.kind.name, None if p.default is p.empty else repr(p.default)] for p in found]


def interface():
    """Each public name with its parameters (None for a value), and each command's flags."""
    names = {}
    for module in (w, w.jit, w.cabi, w.response):
        for name in module.__all__:
            thing, path = getattr(module, name), f"{module.__name__}.{name}"
            is_class = inspect.isclass(thing)
            made_by_us = is_class and issubclass(thing, (w.Fit, Exception))
            names[path] = _parameters(thing) if callable(thing) and not made_by_us else None
            for member, value in inspect.getmembers(thing) if is_class else ():
                if not member.startswith("_"):
                    known = inspect.isfunction(value)
                    names[f"{path}.{member}"] = _parameters(value) if known else None
    actions = build_parser()._actions
    commands = next(a for a in actions if isinstance(a, argparse._SubParsersAction)).choices
    flags = {
        f"{command} {flag}": [action.nargs, sorted(action.choices or ())]
        for command, parser in commands.items()
        for action in parser._actions
        for flag in action.option_strings or [action.dest]
    }
    statuses = {name: getattr(w.jit, name) for name in w.jit.__all__ if name.isupper()}
    sizes = [[n, p, w.jit.workspace_size(n, p)] for n in (0, 9, 10**6) for p in (1, 2, 10)]
    return {"names": names, "flags": flags, "statuses": statuses, "workspaces": sizes}


def main(commit):
    target = Path(__file__).parents[1] / "data" / f"release-{commit}.zip"
    listing = "import sys, whfast.jit; print(*(n for n in sys.modules if n[:6] == 'whfast'))"
    needed = subprocess.check_output([sys.executable, "-P", "-c", listing], text=True).split()
    with zipfile.ZipFile(target, "w", zipfile.ZIP_LZMA) as archive:
        archive.writestr("interface.json", json.dumps(interface(), indent=1))
        for name, (fit, where) in fits().items():
            fresh, answers = pickle.dumps(fit), ask(fit, where)
            large = name == "overwritten"  # stored once, and without its many values
            kept = {q: a for q, a in answers.items() if not (large and q == "values")}
            archive.writestr(f"answers/{name}", pickle.dumps((where, kept)))
            archive.writestr(f"pickles/{name}", fresh)
            if not large:
                archive.writestr(f"pickles/{name}, read", pickle.dumps(fit))
        for name, things in others().items():
            shown = [getattr(thing, "__name__", None) or repr(thing) for thing in things]
            archive.writestr(f"others/{name}", pickle.dumps((things, shown)))
        for name, graph in graphs().items():
            archive.writestr(f"graphs/{name}", pickle.dumps(graph))
        for name, stream, rest in streams():
            stored = pickle.dumps(stream)
            values = np.concatenate((stream.push(*rest), stream.flush()))
            archive.writestr(f"streams/{name}", pickle.dumps((stored, rest, values)))
        for name in needed:
            path = Path(sys.modules[name].__file__)
            archive.write(path, "source" / path.relative_to(Path(w.__file__).parents[1]))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main(sys.argv[1])
