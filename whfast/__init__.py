"""Whittaker-Henderson smoothing: fast, and accurate at any lam."""

import importlib
from typing import TYPE_CHECKING, Any

from whfast.errors import ConvergenceError, InfeasibleError, InputError, WhfastError, WhfastWarning

if TYPE_CHECKING:
    from whfast import cabi, jit, response
    from whfast.fit import Fit, Selection
    from whfast.graduation.api import graduate
    from whfast.graduation.constraints import (
        Bounds,
        Concave,
        Convex,
        Decreasing,
        Increasing,
        Linear,
        Moments,
    )
    from whfast.graduation.options import MaxMisfit, MaxRoughness, Standard
    from whfast.graduation.result import Graduation
    from whfast.shape.api import sprague
    from whfast.shape.result import SpragueFit
    from whfast.smoothing.api import smooth
    from whfast.smoothing.hp import hpfilter
    from whfast.smoothing.reweighting import Envelope, Robust
    from whfast.smoothing.stream import Stream
    from whfast.tables.counts import graduate_counts
    from whfast.tables.grid import smooth_grid

__version__ = "0.1.0"

__all__ = [
    "Bounds",
    "Concave",
    "ConvergenceError",
    "Convex",
    "Decreasing",
    "Envelope",
    "Fit",
    "Graduation",
    "Increasing",
    "InfeasibleError",
    "InputError",
    "Linear",
    "MaxMisfit",
    "MaxRoughness",
    "Moments",
    "Robust",
    "Selection",
    "SpragueFit",
    "Standard",
    "Stream",
    "WhfastError",
    "WhfastWarning",
    "cabi",
    "graduate",
    "graduate_counts",
    "hpfilter",
    "jit",
    "response",
    "smooth",
    "smooth_grid",
    "sprague",
]

# Imported when first used, so that `whfast --help` does not wait for Numba.
_HOMES = {
    "Fit": "fit",
    "Selection": "fit",
    "Stream": "smoothing.stream",
    "hpfilter": "smoothing.hp",
    "smooth": "smoothing.api",
    "sprague": "shape.api",
    "SpragueFit": "shape.result",
    "Robust": "smoothing.reweighting",
    "Envelope": "smoothing.reweighting",
    "smooth_grid": "tables.grid",
    "graduate_counts": "tables.counts",
    "graduate": "graduation.api",
    "Graduation": "graduation.result",
    **dict.fromkeys(["Standard", "MaxRoughness", "MaxMisfit"], "graduation.options"),
    **dict.fromkeys(
        ["Bounds", "Increasing", "Decreasing", "Convex", "Concave", "Moments", "Linear"],
        "graduation.constraints",
    ),
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'whfast' has no attribute {name!r}")
    module = importlib.import_module(f"whfast.{_HOMES.get(name, name)}")
    globals()[name] = getattr(module, name) if name in _HOMES else module
    return globals()[name]


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
