"""Whittaker-Henderson smoothing: fast, and accurate at any lam."""

import importlib
from typing import TYPE_CHECKING, Any

from whfast.errors import ConvergenceError, InfeasibleError, InputError, WhfastError, WhfastWarning

if TYPE_CHECKING:
    from whfast import cabi, jit, response
    from whfast.fit import Fit, Selection
    from whfast.smoothing.api import smooth
    from whfast.smoothing.hp import hpfilter
    from whfast.smoothing.stream import Stream

__version__ = "0.1.0"

__all__ = [
    "ConvergenceError",
    "Fit",
    "InfeasibleError",
    "InputError",
    "Selection",
    "Stream",
    "WhfastError",
    "WhfastWarning",
    "cabi",
    "hpfilter",
    "jit",
    "response",
    "smooth",
]

# Imported when first used, so that `whfast --help` does not wait for Numba.
_HOMES = {
    "Fit": "fit",
    "Selection": "fit",
    "Stream": "smoothing.stream",
    "hpfilter": "smoothing.hp",
    "smooth": "smoothing.api",
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'whfast' has no attribute {name!r}")
    module = importlib.import_module(f"whfast.{_HOMES.get(name, name)}")
    globals()[name] = getattr(module, name) if name in _HOMES else module
    return globals()[name]


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
