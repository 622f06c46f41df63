"""Whittaker-Henderson smoothing: fast, and accurate at any lam."""

import importlib
from typing import TYPE_CHECKING

from whfast import forking as forking
from whfast import names
from whfast.errors import ConvergenceError, InfeasibleError, InputError, WhfastError, WhfastWarning

__version__ = "0.3.0"

__all__ = [
    "Auto",
    "Baseline",
    "BatchFit",
    "Bounds",
    "Concave",
    "ConvergenceError",
    "Convex",
    "CountsFit",
    "CycleAndTrend",
    "DatasetFit",
    "Decreasing",
    "Edf",
    "Envelope",
    "FTest",
    "Fit",
    "Forecast",
    "Graduation",
    "GroupedFit",
    "Increasing",
    "InfeasibleError",
    "InputError",
    "Linear",
    "MaxMisfit",
    "MaxRoughness",
    "Moments",
    "Period",
    "ReweightedFit",
    "ReweightedTableFit",
    "Robust",
    "RunsTest",
    "Selection",
    "Sensitivity",
    "Smoother",
    "SpragueFit",
    "Standard",
    "Stream",
    "TableFit",
    "Verdict",
    "WhfastError",
    "WhfastWarning",
    "cabi",
    "graduate",
    "graduate_counts",
    "hpfilter",
    "jit",
    "precompile",
    "response",
    "smooth",
    "smooth_grid",
    "sprague",
]

# Imported when first used, so that `whfast --help` does not wait for Numba.
_HOMES = {
    "counts.api": "graduate_counts",
    "counts.fit": "CountsFit",
    "graduation.api": "graduate",
    "graduation.fit": "Graduation Sensitivity",
    "graduation.model.constraints": "Bounds Concave Convex Decreasing Increasing Linear Moments",
    "graduation.model.options": "MaxMisfit MaxRoughness Standard",
    "grid.api": "smooth_grid",
    "grid.fit": "ReweightedTableFit TableFit",
    "grouping.fit": "BatchFit GroupedFit",
    "grouping.variables": "DatasetFit",
    "inputs.schemes": "Baseline Envelope Robust",
    "inputs.smoothness": "Auto Edf Period",
    "operators.api": "Smoother",
    "results.fit": "Fit",
    "results.record": "Selection",
    "results.graduation_tests": "Verdict",
    "results.reweighted": "ReweightedFit",
    "shape.api": "sprague",
    "shape.fit": "SpragueFit",
    "shape.significance": "FTest RunsTest",
    "smoothing.api": "smooth",
    "smoothing.hodrick_prescott.api": "hpfilter",
    "smoothing.hodrick_prescott.fit": "CycleAndTrend",
    "streams.api": "Stream",
    "streams.forecasts": "Forecast",
    "warming": "precompile",
}

if TYPE_CHECKING:
    from whfast import cabi, jit, response
    from whfast.counts.api import graduate_counts
    from whfast.counts.fit import CountsFit
    from whfast.graduation.api import graduate
    from whfast.graduation.fit import Graduation, Sensitivity
    from whfast.graduation.model.constraints import (
        Bounds,
        Concave,
        Convex,
        Decreasing,
        Increasing,
        Linear,
        Moments,
    )
    from whfast.graduation.model.options import MaxMisfit, MaxRoughness, Standard
    from whfast.grid.api import smooth_grid
    from whfast.grid.fit import ReweightedTableFit, TableFit
    from whfast.grouping.fit import BatchFit, GroupedFit
    from whfast.grouping.variables import DatasetFit
    from whfast.inputs.schemes import Baseline, Envelope, Robust
    from whfast.inputs.smoothness import Auto, Edf, Period
    from whfast.operators.api import Smoother
    from whfast.results.fit import Fit
    from whfast.results.graduation_tests import Verdict
    from whfast.results.record import Selection
    from whfast.results.reweighted import ReweightedFit
    from whfast.shape.api import sprague
    from whfast.shape.fit import SpragueFit
    from whfast.shape.significance import FTest, RunsTest
    from whfast.smoothing.api import smooth
    from whfast.smoothing.hodrick_prescott.api import hpfilter
    from whfast.smoothing.hodrick_prescott.fit import CycleAndTrend
    from whfast.streams.api import Stream
    from whfast.streams.forecasts import Forecast
    from whfast.warming import precompile
else:  # a type checker that saw this would take any misspelt name for one of ours

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module 'whfast' has no attribute {name!r}")
        home = next((home for home, held in _HOMES.items() if name in held.split()), None)
        module = importlib.import_module(f"whfast.{home or name}")
        globals()[name] = getattr(module, name) if home else module
        return globals()[name]


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


names.keep_retired_modules()
