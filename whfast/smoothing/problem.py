"""What is to be smoothed, and how to read it a piece at a time."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from whfast.errors import InputError
from whfast.inputs import Array
from whfast.kernels.survey import Survey, survey
from whfast.smoothing.memory import dealt, doubles, spans
from whfast.smoothing.threads import Runner

PIECE = 1 << 16  # points converted to float64 at a time

_FOLDS = (np.add, np.add, np.minimum, np.maximum, np.maximum, np.add)  # for each total of a Survey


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


class Problem(NamedTuple):
    """Series along the last axis of `y`, at sorted and distinct positions.

    The arrays may have any real type and strides, and may lie on disk. `weights` has the shape of
    `y`, or is None for ones. `steps` is padded as the kernels take it, or None on an even grid.
    """

    y: Array
    weights: Array | None
    steps: Array | None
    order: int
    growth: float = 0.0  # Lowrie's r; only on an even grid

    @property
    def pace(self) -> Any:
        """What the kernels take as `steps`."""
        return 1.0 + self.growth if self.growth else self.steps

    @property
    def n(self) -> int:
        return int(self.y.shape[-1])

    def usual_step(self) -> float:
        """A short but common step, in mean steps. Rounding sees a far longer one as a gap."""
        if self.steps is None or self.n < 2:
            return 1.0
        sample = np.sort(self.steps[self.order : -self.order : 1 + self.n // 512])
        return min(float(sample[len(sample) // 4]), 1.0)

    def longest_step(self) -> float:
        """In usual steps; zero on an even grid."""
        return 0.0 if self.steps is None else float(self.steps.max()) / self.usual_step()

    def seen(self) -> Array:
        """Which points are observed."""
        known = ~np.isnan(self.y)
        return known if self.weights is None else known & (self.weights > 0)

    def pick(self, index: Any) -> "Problem":
        """The series that an index of the leading axes selects."""
        weights = None if self.weights is None else self.weights[index]
        return Problem(self.y[index], weights, self.steps, self.order, self.growth)

    def part(self, start: int, stop: int) -> "Problem":
        """The same problem on a run of its points."""
        weights = None if self.weights is None else self.weights[..., start:stop]
        steps = None if self.steps is None else self.steps[start : stop + 2 * self.order - 1]
        return Problem(self.y[..., start:stop], weights, steps, self.order, self.growth)

    def read(self, start: int, stop: int) -> tuple[Array, Array, Any]:
        """y, weights and steps for a run of a single series, as the kernels take them."""
        part = self.part(start, stop)
        return doubles(part.y), doubles(part.weights), part.pace


def _survey_piece(y: Array, weights: Array) -> Array:
    """Totals in columns. Most of a long piece is dealt out to the lanes."""
    found = []
    for part in dealt(y, weights):
        found.append(np.empty((len(_FOLDS), *part[0].shape[1:])))
        survey(part[0], part[1], found[-1])
    return np.column_stack(found) if len(found) > 1 else found[0][:, None]


def survey_series(problem: Problem, runner: Runner) -> Survey:
    """The totals of a single series, which is checked on the way."""
    pieces = spans(0, problem.n, 2 * PIECE)
    found = np.empty((len(pieces), len(_FOLDS)))

    def work(queue: Iterator[int]) -> None:
        for k in queue:
            found[k] = _fold(_survey_piece(*problem.read(*pieces[k])[:2]))
            runner.advance(2 * PIECE)

    runner.stage("checking", problem.n)
    (runner if len(pieces) > 2 else runner.inner()).share(work, range(len(pieces)))
    return checked(Survey(*(_fold(found.T) if len(pieces) > 1 else found[0].tolist())))


def _fold(columns: Array) -> list[float]:
    if columns.shape[1] == 1:
        return list(columns[:, 0])
    with np.errstate(over="ignore"):
        return [float(fold.reduce(row)) for fold, row in zip(_FOLDS, columns, strict=True)]


def checked(totals: Survey) -> Survey:
    """`totals`, of one series or many, if they show nothing invalid."""
    if np.count_nonzero((totals.faults > 0) | (totals.peak == np.inf)):
        raise InvalidEntryError("y or weights holds an invalid value")
    return totals


def is_uniform(problem: Problem, totals: Survey) -> bool:
    """Whether a single series is evenly spaced and complete, with equal weights."""
    complete = problem.pace is None and totals.observed == problem.n
    return bool(complete and totals.lightest == totals.heaviest)
