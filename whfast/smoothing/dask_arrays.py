"""`smooth` on Dask arrays. Each task is an ordinary call on one block.

A series that spans several chunks is joined up if it is short, and otherwise smoothed with
overlaps. A task proves that its overlap is enough, and fails rather than leave a wrong seam.
"""

import dataclasses
import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, ClassVar, NoReturn, Self, cast

import numpy as np

from whfast.engine import Facts, Problem, Runner, merge, plan, solved
from whfast.errors import InputError, WhfastError
from whfast.extras import require
from whfast.forking import cached_property
from whfast.hints import Array, PerSeries, Saved
from whfast.inputs import (
    PLAIN,
    Baseline,
    Call,
    Clock,
    Envelope,
    Positions,
    fitted,
    restored_layout,
    restored_positions,
    result_type,
)
from whfast.kinds import Lazy, Places
from whfast.results import Composite, Fit, ReweightedFit, Selection, check_derivative, sites_of
from whfast.smoothing.dispatch import fit_call

_LONGEST_WHOLE = 1 << 27  # 1 GB in one task
_LEAK = 1e-12


@contextmanager
def _in_a_block() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"in a Dask block, counting from its start: {error}") from None


def _block_call(call: Call, y: Array, weights: Array | None, lam: Array | None) -> Call:
    """The call on one block."""
    own = call.lam if lam is None else lam[..., 0] if y.ndim > 1 else float(lam[0])
    return call.but(y=y, weights=weights, lam=own, layout=PLAIN, workers=call.workers or 1)


def _member(call: Call, member: str, asked: tuple[object, ...]) -> Array:
    """One member of the call's model, with a last axis even if it is a number for each series."""
    with _in_a_block():
        model = fitted(partial(fit_call, quiet=member != "values"), call)._model
    found = getattr(model, member)
    found = found(*asked) if callable(found) else found
    result = np.asarray(np.nan if found is None else found)
    whole = result.ndim == call.y.ndim
    return result if whole else np.broadcast_to(result, call.y.shape[:-1])[..., None]


def _whole_task(
    call: Call,
    member: str,
    asked: tuple[object, ...],
    y: Array,
    weights: Array | None,
    lam: Array | None,
    x: Array | None = None,
    block_info: Any = None,
) -> Array:
    """For a block of whole series."""
    if call.y.ndim == 1:  # alone, a series with too few points is an error
        y, (weights, lam) = y[0], (a if a is None else a[0] for a in (weights, lam))
    own = _block_call(call, y, weights, lam)
    if x is not None and call.positions is not None:
        own.positions = Positions.read_each(x, y.shape)
        own.positions.clock = call.positions.clock
    if call.constraints or call.penalty is not None:
        place = tuple(slice(*ends) for ends in block_info[0]["array-location"])
        own.penalty = None if call.penalty is None else call.penalty[place[-call.penalty.ndim :]]
        own.constraints = tuple(c.divided(lambda a: a[place[-a.ndim :]]) for c in call.constraints)
    result = _member(own, member, asked)
    return result[None] if call.y.ndim == 1 else result


def _check_overlap(problem: Problem, lam: PerSeries, kept: slice, depth: int) -> None:
    """Refuse if what lies beyond a cut end could reach the part that is kept.

    Its effect is a solution with zero data, set going at that end. So solve for one.
    """
    p, weights = problem.order, problem.observed_weights()
    impulses, force = np.zeros(weights.shape), np.maximum(weights.max(axis=-1), lam)[..., None]
    for cut, end in ((kept.start > 0, slice(0, p)), (kept.stop < problem.n, slice(-p, None))):
        if cut:
            impulses[..., end], weights[..., end] = np.cos(np.arange(p) * 2.0), force
    response = solved(Problem(impulses, weights, problem.steps, p), lam, Runner(1))
    if not np.abs(response[..., kept]).max() < _LEAK:
        raise InputError(
            f"an overlap of {depth} points between Dask chunks is too short here, because of a "
            "long gap or of light weights; use longer chunks along the axis, or one: "
            "y.rechunk({axis: -1})"
        )


def _overlap_task(
    call: Call,
    depth: int,
    y: Array,
    weights: Array | None,
    lam: Array | None,
    steps: Array | None,
    block_info: Any = None,
    member: str = "values",
    asked: tuple[object, ...] = (),
) -> Array:
    """For a block with its overlaps. Its positions are in unit steps."""
    place, count = (block_info[0][key][-1] for key in ("chunk-location", "num-chunks"))
    n, own = y.shape[-1], _block_call(call, y, weights, lam)
    kept = slice(depth if place else 0, n - depth if place < count - 1 else n)
    if steps is not None:
        own.positions = Positions(np.cumsum(steps), (steps[1:], None))
    found = _member(own, member, asked)
    if found.shape[-1] < n:
        return found
    weights = found if member == "final_weights" else weights
    if weights is not None or steps is not None or np.isnan(y).any():
        problem = merge(Problem.of(y, weights, call.order), own.positions)[0]
        _check_overlap(problem, cast(PerSeries, own.lam), kept, depth)
    return found[..., kept]


_KINDS: dict[str, type] = {"iterations": int, "converged": bool}
# The numbers that are sums over the points, and the members that give their terms.
_TERMS = {"observed": "counted", "edf": "leverage"}
_TERMS |= dict.fromkeys(("misfit", "scatter", "judged"), "squares")


class DaskModel(Composite):
    """The model of a Dask array. Every member is a Dask array too, typed as NumPy's.

    A long series is reweighted a chunk at a time, and then smoothed under those final weights.
    """

    kind: ClassVar[str] = "dask"
    lam: PerSeries

    def __init__(self, call: Call) -> None:
        self._da = da = require("dask.array", "dask")
        self.layout, self._call, self._shape = call.layout, call, call.y.shape
        self.scale, self._weights = call.scale, call.weights
        self._y = da.asarray(call.y).reshape(self._shape if call.y.ndim > 1 else (1, -1))
        # Tasks get the arrays block by block, and only their number of dimensions with the call.
        self._brief = call.but(
            y=np.empty((0,) * call.y.ndim), weights=None, layout=PLAIN, lazy=False
        )
        self._lams = self._places = None
        if isinstance(call.lam, np.ndarray):
            self._lams, self._brief.lam = call.lam[..., None], math.nan
        if call.positions is not None and call.own_positions:
            self._places = da.asarray(call.positions.given)
            self._brief.positions = Positions.unsettled(np.zeros(1), call.positions.clock)
        self._depth, self._found = self._overlap(), dict[str, Array]()
        if self._depth and call.reweight is not None:
            counts, converged = (self._overlapped(name, 1) for name in _KINDS)
            self._found = {
                "iterations": counts.max(axis=-1).reshape(self._shape[:-1]),
                "converged": converged.all(axis=-1).reshape(self._shape[:-1]),
                "final_weights": self.curve("final_weights"),
            }
            self._weights, self._brief = (
                self._found["final_weights"],
                self._brief.but(reweight=None),
            )
        self.values = self.curve("values")
        self.lam = cast(PerSeries, call.lam) if call.numeric else self.number("lam")

    def _kind(self, member: str) -> type:
        return result_type(self._call.y) if member == "values" else _KINDS.get(member, float)

    def _as_given(self, array: Lazy) -> Array:
        chunked = array.rechunk(self._y.chunks)
        return chunked if len(self._shape) > 1 else chunked[0]

    def _spread(self, weights: Array | None, chunks: tuple[tuple[int, ...], ...]) -> Array | None:
        if weights is None:
            return None
        weights = self._da.asarray(weights).rechunk(chunks[-weights.ndim :])
        return self._da.broadcast_to(weights, self._y.shape, chunks)

    def _companions(self, chunks: tuple[tuple[int, ...], ...]) -> tuple[Array | None, Array | None]:
        """The weights and the lams, in chunks that match."""
        lams = None if self._lams is None else self._da.from_array(self._lams, (*chunks[:-1], 1))
        return self._spread(self._weights, chunks), lams

    def _overlap(self) -> int:
        """Zero to join each series up instead. A baseline goes by sums over the whole of one."""
        call = self._call
        if (
            not call.numeric
            or not call.uses_only("scale", "spacing", "reweight")
            or isinstance(call.reweight, Baseline)
            or (call.positions and (call.own_positions or call.positions.index is not None))
        ):
            return 0
        lam = float(np.max(cast(PerSeries, call.lam)))
        if isinstance(call.weights, np.ndarray) and call.weights.mean() > 0:
            lam /= float(call.weights.mean())
        if isinstance(call.reweight, Envelope):
            lam /= min(call.reweight.p, 1 - call.reweight.p)
        chunk = max(self._y.chunks[-1])
        return plan(Facts("chunks", self._shape[-1], call.order, lam, chunk=chunk)).halo

    def _overlapped(self, member: str, length: int | None = None, *asked: object) -> Lazy:
        """Each chunk gives a value for each point, or else so many."""
        da, positions, depth = self._da, self._call.positions, self._depth
        n, size = self._shape[-1], max(*self._y.chunks[-1], 2 * depth)
        along = (size,) * (n // size - 1) + (size + n % size,)
        y = self._y.rechunk({-1: along})
        weights, lams = self._companions(y.chunks)
        steps = None
        if positions is not None and positions.steps is not None:
            steps = da.from_array(np.concatenate(([1.0], positions.steps)), (along,))
        wide = [
            a
            if a is None
            else da.overlap.overlap(a, {a.ndim - 1: depth}, "none", allow_rechunk=False)
            for a in (y, weights, steps)
        ]
        task = partial(
            _overlap_task, self._brief.but(positions=None), depth, member=member, asked=asked
        )
        chunks = y.chunks if length is None else (*y.chunks[:-1], (length,) * len(along))
        meta = np.empty((0,) * y.ndim, self._kind(member))
        return da.map_blocks(
            task, *wide[:2], lams, wide[2], chunks=chunks, meta=meta, token=f"smooth-{member}"
        )

    def _whole(self, member: str, length: int, *asked: object) -> Lazy:
        y, pool = self._y, self._call.pool
        if y.npartitions > 1 if pool else y.numblocks[-1] > 1:
            if (size := y.size if pool else y.shape[-1]) > _LONGEST_WHOLE:
                what, cure = (
                    ("pool=True needs all the series", "pool a sample of them")
                    if pool
                    else (
                        "this needs each series whole",
                        "give a smaller, numeric lam and sorted positions, "
                        "or call y.rechunk({axis: -1}) first",
                    )
                )
                raise InputError(
                    f"{what} in one task, and {size} points of a Dask array are too many to join "
                    f"unasked (the limit is {_LONGEST_WHOLE}); {cure}"
                )
            y = y.rechunk(-1 if pool else {0: max(1, y.chunksize[0] // y.numblocks[-1]), -1: -1})
        return self._da.map_blocks(
            partial(_whole_task, self._brief, member, asked),
            y,
            *self._companions(y.chunks),
            self._spread(self._places, y.chunks),
            chunks=(*y.chunks[:-1], (length,)),
            meta=np.empty((0,) * y.ndim, self._kind(member)),
            token=f"smooth-{member}",
        )

    def number(self, member: str) -> Array:
        if member in self._found:
            return self._found[member]
        if self._depth and member in _TERMS:
            return self.curve(_TERMS[member]).sum(axis=-1)
        return self._whole(member, 1).reshape(self._shape[:-1])

    def curve(self, member: str, *asked: object) -> Array:
        if member in self._found:
            return self._found[member]
        if self._depth:
            return self._as_given(self._overlapped(member, None, *asked))
        return self._as_given(self._whole(member, self._shape[-1], *asked))

    @cached_property
    def _data(self) -> Array:
        weights = self._spread(self._call.weights, self._y.chunks)
        return self._as_given(
            self._y if weights is None else self._da.where(weights > 0, self._y, np.nan)
        )

    def data(self) -> Array:
        return self._data

    def ticks(self) -> Array | None:
        return None if self._call.positions is None else self._call.positions.given

    def residuals(self) -> Array:
        if self._call.reweight is None or isinstance(self._call.reweight, Baseline):
            return self.data() - self.values
        return self._da.where(self.final_weights() > 0, self.data() - self.values, np.nan)

    def deviation(self) -> Array | None:  # type: ignore[override]
        automatic = isinstance(self._call.lam, str) and self._call.lam == "auto"
        return self.number("deviation") if automatic else None

    def penalty_weights(self) -> Array:
        call, n = self._call, self._shape[-1]
        nodes = n if call.positions is None or call.own_positions else len(call.positions.nodes)
        found = self._whole("penalty_weights", max(nodes - call.order * (not call.periodic), 0))
        return cast(Array, found if len(self._shape) > 1 else found[0])

    def selection(self) -> Selection | None:
        if isinstance(self._call.lam, str):
            raise WhfastError(
                "a Dask fit keeps lam but not its search; smooth y.compute() to see one"
            )
        return None

    def _at(self, member: str, power: int, x: Places | None, derivative: int) -> Array:
        """A member that goes as that `power` of a derivative."""
        positions = self._call.positions
        check_derivative(derivative, self._call.order)
        if x is None:
            found = self.curve(member, None, derivative)
            if not self._depth or positions is None:
                return found
            steps = 1.0 if positions.steps is None else positions.steps.mean()
            unit = sites_of(positions, self._shape[-1], None, 1).step / steps
            return found * (positions.pace(None) / unit) ** (power * derivative)
        if positions is not None and self._places is None:  # refuse bad ones now, not in a task
            positions.locate(x)
        curve = self._whole(member, len(np.asarray(x)), x, derivative)
        return cast(Array, curve if len(self._shape) > 1 else curve[0])

    def predict(self, x: Places | None, derivative: int = 0) -> Array:
        return self._at("predict", 1, x, derivative)

    def predicted_variances(self, x: Places | None, derivative: int = 0) -> Array:
        return self._at("predicted_variances", 2, x, derivative)

    def linear(self, index: tuple[int, ...]) -> NoReturn:
        raise WhfastError("covariance, tests and extend are not lazy; smooth y.compute() for them")

    def own_positions(self) -> NoReturn:
        self.linear(())

    def saved(self) -> Saved:
        """The call. Its arrays are the user's graphs, and pickle as Dask has them do."""
        call, positions = self._call, self._call.positions
        own = {field.name: getattr(call, field.name) for field in dataclasses.fields(call)}
        own["positions"] = positions and not call.own_positions and positions.saved()
        own["own_x"] = (
            positions and call.own_positions and (positions.given, tuple(positions.clock))
        )
        return own | {"layout": call.layout.saved()}

    @classmethod
    def restored(cls, saved: Saved) -> Self:
        call = Call(**{name: own for name, own in saved.items() if name != "own_x"})
        call.positions = restored_positions(saved["positions"] or None)
        if own := saved.get("own_x"):
            call.positions = Positions.unsettled(own[0], Clock(*own[1]))
        return cls(call.but(layout=restored_layout(saved["layout"]), lazy=True))


def dask_fit(call: Call) -> Fit:
    """The fit of a Dask array, with nothing computed yet."""
    if call.groups is not None:
        raise InputError("by takes no Dask array; compute it, or smooth its groups in map_blocks")
    model, kind = DaskModel(call), Fit if call.reweight is None else ReweightedFit
    lam = model.lam if isinstance(model.lam, float) else call.layout.series(model.lam)
    return kind(call.layout.points(model.values), lam, call.order, call.method, model)
