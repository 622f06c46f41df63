"""Bring a fit of an earlier release to the next format version.

Release 4cc981a stored its private objects. They arrive as the inert holders of `whfast.names`: one
with the old attributes for an instance, and a tuple for a named tuple.
"""

import math
from typing import Any, TypeAlias

import numpy as np

from whfast.hints import Array, Saved

Old: TypeAlias = Any  # such a holder


def _layout(old: Old) -> Saved:
    kind = {"Layout": "array", "PandasLayout": "pandas", "XarrayLayout": "xarray"}[
        type(old).__name__
    ]
    names = ("axis", "axes", "sizes", "coords", "name", "attrs")
    return {"kind": kind, **{name: vars(old)[name] for name in names if name in vars(old)}}


def _positions(old: Old) -> Saved | None:
    return None if old is None else {"given": old.given, "steps": old.steps, "shift": old._shift}


def _selection(old: Old) -> Saved | None:
    return None if old is None else dict(vars(old))


def _has_changed(print_: bytes | None, *arrays: Array | None) -> bool:
    picks = (a.flat[:: a.size // 256 + 1 | 1] for a in arrays if a is not None)
    return print_ != b"".join(np.asarray(pick, float).tobytes() for pick in picks)


def _smoothed(old: Old, fit: Saved) -> Saved:
    own, (y, weights) = vars(old), old._given
    lost = "overwritten" if own.get("overwritten") else None
    if not lost and own.get("data_print") and _has_changed(old.data_print, y, weights):
        lost = "changed"
    asked, digits, *_ = own.get("options", ("auto", None))
    return {
        **{"y": y, "weights": weights, "order": old.order, "lam": old.lam, "values": old.values},
        **{
            "method": fit["method"],
            "asked": asked,
            "digits": digits,
            "workers": own.get("workers"),
        },
        "layout": _layout(old.layout) if "layout" in own else {"kind": "array", "axis": -1},
        "positions": _positions(own.get("positions")),
        "selection": _selection(own.get("chosen")),
        "examined": own.get("examined", False),
        "lost": lost,
        "intact": not _has_changed(own.get("values_print"), old.values),
        "known": {
            n: own[f"_{n}"] for n in ("scored", "tallied", "edf", "variances") if f"_{n}" in own
        },
    }


def _data_duals(table: Old, programme: Old, solution: Old) -> Array:
    _, weights, share = table.sources[0]
    duals = np.zeros(len(weights))
    if programme is not None:
        forces = np.subtract(*solution[1]) * math.exp(programme.log_worth) / programme.unit
        for term, part in zip(programme.terms, programme.parts, strict=True):
            if term[-1] == "data":
                duals[share * weights > 0] = -forces[part]
    return duals


def _roughness(task: Old, programme: Old, values: Array, lam: float) -> float:
    """S of an iterated fit, from its programme's rows."""
    total, q = 0.0, task.norms[1]
    bands = [term[0] for term in programme.terms if term[-1] == "roughness" and lam < math.inf]
    fitting = [
        c for c, s in task.penalty[0] if (s + 1 if isinstance(s, int) else len(s)) <= len(values)
    ]
    for coefficient, (start, entries) in zip(fitting, bands, strict=False):
        sizes = np.abs(sum(entries[..., k] * values[start + k] for k in range(entries.shape[-1])))
        total += coefficient * float(np.max(sizes) if q == math.inf else np.sum(sizes**q))
    return total


def _graduated(old: Old, fit: Saved) -> Saved:
    task = old.task
    table = old.table
    lam, values, _, _, conditioned, programme, solution = old.outcome
    linear = all(power in (1, math.inf) for power in task.norms)
    return {
        "table": {
            "data": tuple(table.data),
            "sources": [tuple(source) for source in table.sources],
            "positions": _positions(table.positions),
            "layout": _layout(table.layout),
            "kind": np.dtype(table.kind).name,
            "log": table.log,
        },
        "penalty": tuple(task.penalty),
        "limits": [
            (tuple(rows) if isinstance(rows, tuple) else rows, *rest, None)
            for rows, *rest in task.limits
        ],
        **{
            "norms": task.norms,
            "lam": lam,
            "values": values,
            "roughness": None if programme is None else _roughness(task, programme, values, lam),
        },
        "conditions": None if conditioned is None else tuple(conditioned[1]),
        "duals": _data_duals(table, programme, solution) if linear else None,
        "selection": _selection(old._chosen),
    }


def _shaped(old: Old, fit: Saved) -> Saved:
    points = old.points
    return {
        "points": {
            **{"data": points.data, "weights": points.weights, "kind": np.dtype(points.kind).name},
            **{"positions": _positions(points.positions), "layout": _layout(points.layout)},
        },
        "values": old.heights[points.known],
        "knots": old.corners[1:-1],
    }


def _tabulated(old: Old, fit: Saved) -> Saved:
    own = {name: vars(old)[name] for name in ("y", "weights", "lam", "order")}
    own["smooth"] = old._smooth if old.log else old.values
    own["exposure"] = old.weights / np.maximum(old.values, 1e-300) if old.log else None
    rest = {"layout": _layout(old.layout), "selection": _selection(old._chosen)}
    return {**own, **rest, "misfit": old._misfit, "roughness": None}


def from_unversioned(attributes: Saved) -> Saved:
    """Version 1, from the attributes of the old `Fit`."""
    old = attributes["_model"]
    kind, convert = {
        "Smoothed": ("smooth", _smoothed),
        "Graduated": ("graduate", _graduated),
        "Shaped": ("sprague", _shaped),
        "Tabulated": ("table", _tabulated),
    }[type(old).__name__]
    return {"version": 1, "kind": kind, "model": convert(old, attributes), "attributes": attributes}


def from_version_1(saved: Saved) -> Saved:
    """Only `smooth` had `max_gap` and `reweight`, and kept them in its model and its attributes.

    Counts were a table that had an exposure.
    """
    model, own, reweighting = saved["model"], saved["attributes"], None
    if saved["kind"] == "smooth" and "converged" in own:
        each = (np.asarray(own[name]) for name in ("iterations", "converged"))
        reweighting = model["weights"], model.get("aside"), model.get("peaks", False), *each
    if saved["kind"] == "table" and (exposure := model["exposure"]) is not None:
        counts = np.nan_to_num(model["y"]) * exposure, exposure, np.zeros(exposure.shape), "log"
        lacking = {"scale": 1.0, "prior": None, "constraints": None, "bound": False, "steps": 0}
        saved = saved | {"kind": "counts", "model": lacking | model | {"counts": counts}}
    max_gap = model.get("max_gap") if saved["kind"] == "smooth" else None
    return saved | {"version": 2, "max_gap": max_gap, "reweighting": reweighting}
