"""The standard table and the budgets that `graduate` takes."""

import math
from dataclasses import dataclass

from whfast.errors import InputError
from whfast.inputs import one_number
from whfast.kinds import Data
from whfast.names import public


@public
@dataclass(frozen=True, eq=False)
class Standard:
    """A standard table to lean towards (Lowrie 1982).

    The misfit becomes `(1 - share) * F + share * F'`, where F' is the misfit to the standard.

    Parameters
    ----------
    values : array_like
        One for each point of y. NaN marks a point that has none.
    share : float
        From 0, which ignores the standard, to 1, which ignores the data.
    weights : array_like, optional
        The weights in F'; by default those given for the data.
    rescale : bool
        First scale the standard so that its total under the data's weights is the data's (Evans).
    """

    values: Data
    share: float
    weights: Data | None = None
    rescale: bool = False

    def __post_init__(self) -> None:
        if not 0 <= one_number("share", self.share) <= 1:
            raise InputError(f"share must be from 0 to 1, not {self.share!r}")


@dataclass(frozen=True)
class Budget:
    """A cap on one term, given in place of lam."""

    limit: float

    def __post_init__(self) -> None:
        if not 0 <= one_number(type(self).__name__, self.limit) < math.inf:
            raise InputError(f"{self!r} needs a limit that is finite and not negative")


@public
class MaxRoughness(Budget):
    """In place of lam: the closest fit whose roughness S is at most `limit`."""


@public
class MaxMisfit(Budget):
    """In place of lam: the smoothest fit whose misfit F is at most `limit`."""
