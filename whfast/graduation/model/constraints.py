"""Conditions on the graduated values. Each turns itself into rows with lower and upper limits."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar, Self, TypeAlias

import numpy as np

from whfast.errors import InfeasibleError, InputError
from whfast.graduation.model.limits import Limits, ShapeRows
from whfast.graduation.model.observations import Observations
from whfast.graduation.model.rows import Band, count_of, divided_differences, split
from whfast.graduation.model.where import Where, resolved, selected_nodes
from whfast.hints import Array, Mask
from whfast.inputs import Call, Pick, dimensions, one_number, real_array, take_beside, whole_number
from whfast.kernels.optimise.polynomials import orthonormal_rows
from whfast.kinds import Data, Scalar, SparseLike
from whfast.names import public


class Constraint:
    """The base of all constraints."""

    on_logarithms: ClassVar[bool] = False  # whether it is still linear under log=True
    _for_points: ClassVar[tuple[str, ...]] = ()  # the fields that may have an entry for each

    def limits(self, table: Observations) -> list[Limits]:
        raise NotImplementedError

    def laid(self, call: Call) -> Self:
        """With its labels resolved, and its arrays lying as the call's weights do."""
        return self

    def divided(self, pick: Pick) -> Self:
        """For some of the points, once it has been laid."""
        arrays = {name: getattr(self, name, None) for name in self._for_points}
        picked = {k: pick(own) for k, own in arrays.items() if isinstance(own, np.ndarray)}
        return dataclasses.replace(self, **picked) if picked else self  # type: ignore[type-var]


Constraints: TypeAlias = Constraint | Sequence[Constraint] | None


class _Shape(Constraint):
    _for_points = ("where",)
    where: Where

    def laid(self, call: Call) -> Self:
        if self.where is None:
            return self
        where = resolved(self.where, call.positions, call.layout.ticks(), call.y.shape[-1])
        return dataclasses.replace(self, where=where)  # type: ignore[type-var]


def _limit(name: str, given: object, absent: float, count: int) -> Array:
    values = real_array(name, absent if given is None else given).astype(float)
    if values.shape not in ((), (count,)):
        raise InputError(f"{name} has the shape {values.shape}; give one number, or {count}")
    if np.isnan(values).any():
        raise InputError(f"{name} holds NaN; use {absent} where there is no limit")
    return np.full(count, values)


def _check_order(name: str, lower: Array, upper: Array) -> None:
    crossed = (lower > upper) | (lower == math.inf) | (upper == -math.inf)
    if crossed.any():
        at = int(crossed.argmax())
        raise InfeasibleError(
            f"{name}: nothing lies between {lower[at]:g} and {upper[at]:g}, at {at}"
        )


@public
@dataclass(frozen=True, eq=False)
class Bounds(Constraint):
    """`lower <= u <= upper`, each a number or one for each point. Under `log`, on the rates."""

    lower: Scalar | Data | None = None
    upper: Scalar | Data | None = None
    on_logarithms, _for_points = True, ("lower", "upper")

    def laid(self, call: Call) -> Self:
        def of(name: str, given: object) -> Any:
            if dimensions(given):
                return np.array(take_beside(f"Bounds.{name}", given, call), float)
            return None if given is None else one_number(f"Bounds.{name}", given)

        return type(self)(of("lower", self.lower), of("upper", self.upper))

    def excludes(self, values: Array) -> Mask:
        """Once it has been laid. A limit that is NaN excludes everything."""
        lower: Any = -math.inf if self.lower is None else self.lower
        upper: Any = math.inf if self.upper is None else self.upper
        margin = 0.0 if values.dtype == float else np.spacing(np.abs(values))
        return ~((values - margin >= lower) & (values + margin <= upper)) & ~np.isnan(values)

    def limits(self, table: Observations) -> list[Limits]:
        lower, upper = (
            _limit(f"Bounds.{name}", given, absent, table.size)
            for name, given, absent in (
                ("lower", self.lower, -math.inf),
                ("upper", self.upper, math.inf),
            )
        )
        _check_order("Bounds", lower, upper)
        if table.log:
            if (upper <= 0).any():
                raise InfeasibleError(
                    "Bounds: with log=True the rates are positive, so upper must be too"
                )
            with np.errstate(divide="ignore"):
                lower, upper = np.log(np.maximum(lower, 0.0)), np.log(upper)
        kept = np.isfinite(lower) | np.isfinite(upper)
        return [Limits(Band(table.nodes[kept], np.ones(1)), lower[kept], upper[kept])]


def _runs(
    table: Observations, nodes: Array, entries: Array, least: float, form: ShapeRows | None
) -> list[Limits]:
    """The same lower limit on each run of successive `nodes`."""
    width = entries.shape[-1]
    count = len(nodes) - width + 1
    blocks: list[Band | Array] = [Band(nodes[:count], entries)]
    if nodes[-1] - nodes[0] >= len(nodes):  # some are skipped
        from scipy import sparse

        columns = np.lib.stride_tricks.sliding_window_view(nodes, width).ravel()
        parts = (
            np.broadcast_to(entries.real, (count, width)).ravel(),
            columns,
            width * np.arange(count + 1),
        )
        blocks = [rows for rows, _ in split(sparse.csr_matrix(parts, (count, table.n)))]
    return [
        Limits(b, np.full(count_of(b), least), np.full(count_of(b), math.inf), form=form)
        for b in blocks
    ]


def _selected(table: Observations, where: Where, fewest: int) -> Array:
    ticks = table.layout.ticks() if table.positions is None else table.positions.given
    return selected_nodes(where, table.nodes, ticks, fewest)


@dataclass(frozen=True)
class _Monotone(_Shape):
    ratio: float = 1
    _: KW_ONLY
    where: Where = None
    on_logarithms = True
    sign: ClassVar[float]

    def __post_init__(self) -> None:
        if not 0 < one_number("ratio", self.ratio) < math.inf:
            raise InputError(f"ratio must be positive and finite, not {self.ratio!r}")

    def limits(self, table: Observations) -> list[Limits]:
        nodes, ratio = _selected(table, self.where, 2), float(self.ratio)
        entries, least = ([-1.0, 1.0], math.log(ratio)) if table.log else ([-ratio, 1.0], 0.0)
        # A ratio implies the plain shape only if it points the same way and the values are rates.
        strict = ratio == 1 or (table.log and self.sign * least > 0)
        form = ShapeRows(1, self.sign, nodes) if strict else None
        return (
            _runs(table, nodes, self.sign * np.array(entries), self.sign * least, form)
            if len(nodes) > 1
            else []
        )


@public
class Increasing(_Monotone):
    """Each value is at least `ratio` times the one before, among the points `where`.

    A slice of whole numbers counts points from 0. A list or a range holds labels: positions `x`, or
    else those of y's index. So does a slice of dates, text or floats, which includes both its ends.
    An array of flags marks the points.
    """

    sign = 1.0


@public
class Decreasing(_Monotone):
    """Each value is at most `ratio` times the one before; `where` is as for `Increasing`."""

    sign = -1.0


@dataclass(frozen=True)
class _Curved(_Shape):
    where: Where = None
    sign: ClassVar[float]

    def limits(self, table: Observations) -> list[Limits]:
        nodes = _selected(table, self.where, 3)
        if len(nodes) < 3:
            return []
        entries = self.sign * np.array([1.0, -2.0, 1.0])
        if table.steps is not None or np.ptp(np.diff(nodes)):  # the change of slope
            every = np.ones(table.n) if table.steps is None else table.steps
            steps = np.add.reduceat(every[: nodes[-1]], nodes[:-1])
            entries = divided_differences(steps, 2, self.sign * (steps[1:] + steps[:-1]))
        return _runs(table, nodes, entries, 0.0, ShapeRows(2, self.sign, nodes))


@public
class Convex(_Curved):
    """The slope never falls; `where` is as for `Increasing`."""

    sign = 1.0


@public
class Concave(_Curved):
    """The slope never rises; `where` is as for `Increasing`."""

    sign = -1.0


@public
@dataclass(frozen=True)
class Moments(Constraint):
    """The weighted moments 0 to `degree` of the values equal the data's (Nocon and Scott 2012)."""

    degree: int

    def __post_init__(self) -> None:
        whole_number("degree", self.degree, 0, 100)

    def limits(self, table: Observations) -> list[Limits]:
        """In polynomials orthogonal under the weights: powers of x would lose everything."""
        y, w, _ = table.data
        weights = table.gather(w)
        count = min(self.degree + 1, int(np.count_nonzero(weights)))
        rows, totals = np.empty((count, table.n)), np.empty(count)
        orthonormal_rows(table.places, weights, table.gather(w * y), rows, totals)
        return [Limits(rows, totals, totals, moments=True)]


@public
@dataclass(frozen=True, eq=False)
class Linear(Constraint):
    """`lower <= A @ u <= upper`. A may be sparse, and has a column for each point of y.

    Equal limits make an equality. None, or an infinite limit, leaves a side open.
    """

    A: Data | SparseLike
    lower: Scalar | Data | None = None
    upper: Scalar | Data | None = None

    def limits(self, table: Observations) -> list[Limits]:
        from scipy import sparse

        given: Any = (
            self.A if sparse.issparse(self.A) else np.atleast_2d(real_array("Linear.A", self.A))
        )
        if given.ndim > 2 or given.shape[-1] != table.size or given.dtype.kind == "c":
            raise InputError(
                f"Linear.A must be real with {table.size} columns; its shape is {given.shape}"
            )
        entries = sparse.coo_matrix(given.reshape(-1, table.size), dtype=float)
        if not np.isfinite(entries.data).all():
            raise InputError("Linear.A holds a value that is not finite")
        count = entries.shape[0]
        matrix = sparse.csr_matrix(
            (entries.data, (entries.row, table.nodes[entries.col])), (count, table.n)
        )
        matrix.eliminate_zeros()
        lower = _limit("Linear.lower", self.lower, -math.inf, count)
        upper = _limit("Linear.upper", self.upper, math.inf, count)
        _check_order("Linear", lower, upper)
        sizes = np.asarray(abs(matrix).sum(axis=1)).ravel()
        if ((sizes == 0) & ((lower > 0) | (upper < 0))).any():
            raise InfeasibleError("Linear: a row of zeros has limits that exclude zero")
        kept = np.flatnonzero((sizes > 0) & (np.isfinite(lower) | np.isfinite(upper)))
        matrix = sparse.diags(1.0 / sizes[kept]) @ matrix[kept] if len(kept) else matrix[kept]
        lower, upper = lower[kept] / sizes[kept], upper[kept] / sizes[kept]
        return [Limits(rows, lower[which], upper[which]) for rows, which in split(matrix)]


def listed_constraints(constraints: object) -> list[Constraint]:
    listed = [constraints] if isinstance(constraints, Constraint) else constraints or []
    if not isinstance(listed, list | tuple) or not all(isinstance(c, Constraint) for c in listed):
        raise InputError(
            "constraints must be a list of whfast's constraints, such as [Increasing()]"
        )
    return list(listed)


def take_constraints(constraints: object, call: Call) -> tuple[Constraint, ...]:
    return tuple(own.laid(call) for own in listed_constraints(constraints))


def gather_limits(constraints: object, table: Observations) -> list[Limits]:
    """The rows of all the constraints, bands first."""
    listed = listed_constraints(constraints)
    for constraint in listed:
        if table.log and not constraint.on_logarithms:
            raise InputError(
                f"{type(constraint).__name__} cannot be combined with log=True: on the rates it is "
                "not linear in their logarithms; graduate numpy.log(y) to apply it to those"
            )
    found = [limits for c in listed for limits in c.limits(table) if len(limits.lower)]
    return sorted(found, key=lambda limits: not isinstance(limits.rows, Band))
