"""The exceptions and the warning that whfast raises."""

import sys
import warnings
from types import FrameType
from typing import Any


class WhfastError(Exception):
    """The base of every error that whfast raises."""


class InputError(WhfastError, ValueError):
    """An argument is not valid. The message names it and the cause."""


class InfeasibleError(WhfastError):
    """No curve meets all the constraints."""


class ConvergenceError(WhfastError):
    """A solver did not reach its tolerance. `values` holds its last iterate."""

    def __init__(self, message: str, values: Any = None) -> None:
        super().__init__(message)
        self.values = values


class WhfastWarning(UserWarning):
    """A result was returned, but something about it needs attention."""


def warn(message: str) -> None:
    """Issue a `WhfastWarning` that points at the caller's own code."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("whfast."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, WhfastWarning, stacklevel=level)
