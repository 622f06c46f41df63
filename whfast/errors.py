"""The exceptions and the warning that whfast raises."""

import sys
import warnings
from types import FrameType
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from whfast.kinds import AnyValues


class WhfastError(Exception):
    """The base of every error that whfast raises."""


class InputError(WhfastError, ValueError):
    """An argument is not valid. The message names it and the cause."""


class InvalidEntryError(InputError):
    """Some weight or observation is not valid. `inputs.check_entries` finds which."""


class TooFewPointsError(InputError):
    """A series does not determine its own smooth."""

    @classmethod
    def of(cls, observed: float, order: int) -> "TooFewPointsError":
        return cls(
            f"y has {int(observed)} observed point{'' if observed == 1 else 's'} (distinct "
            f"positions, not NaN, weight above zero), and order {order} needs at least {order}"
        )


class NotLinearError(WhfastError):
    """A diagnostic needs values that are a linear function of the data."""


class InfeasibleError(WhfastError):
    """No curve meets all the constraints."""


class ConvergenceError(WhfastError):
    """A solver did not reach its tolerance. `values` holds its last iterate."""

    def __init__(self, message: str, values: "AnyValues | None" = None) -> None:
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
