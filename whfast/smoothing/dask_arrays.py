"""`smooth` on Dask arrays. Each task is an ordinary call on one block.

A series that spans several chunks is joined up if it is short, and otherwise smoothed with
overlaps. A task proves that its overlap is enough, and fails rather than leave a wrong seam.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, ClassVar, NoReturn, Self, cast

import numpy as np

from whfast.engine import Facts, Options, Problem, Runner, plan, solve, solved
from whfast.errors import InputError, WhfastError
from whfast.extras import require
from whfast.forking import cached_property
from whfast.hints import Array, PerSeries, Saved
from whfast.inputs import Layout, naming_faults, restored_layout, restored_positions, result_type
from whfast.kinds import Lazy, Places
from whfast.results import Composite, Fit, Model, Selection
from whfast.smoothing.arguments import Call
from whfast.smoothing.in_memory import run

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
    return call._replace(y=y, weights=weights, lam=own, layout=Layout(), workers=call.workers or 1)


def _whole_task(
    call: Call,
    member: str,
    asked: tuple[object, ...],
    y: Array,
    weights: Array | None,
    lam: Array | None,
) -> Array:
    """One member of the model of whole series, with a last axis even if it is a number for each."""
    if call.y.ndim == 1:  # alone, a series with too few points is an error
        y, (weights, lam) = y[0], (a if a is None else a[0] for a in (weights, lam))
    with _in_a_block():
        model = run(_block_call(call, y, weights, lam), None, False, quiet=member != "values")
    found = getattr(model, member)
    result = np.asarray(found(*asked) if callable(found) else found)
    result = result if result.ndim == y.ndim else result[..., None]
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
) -> Array:
    place, count = (block_info[0][key][-1] for key in ("chunk-location", "num-chunks"))
    n, p = y.shape[-1], call.order
    kept = slice(depth if place else 0, n - depth if place < count - 1 else n)
    own = _block_call(call, y, weights, lam)
    if steps is not None:
        steps = np.pad(steps[1:], p, constant_values=1.0)
    problem = Problem(y, weights, steps, p)
    values = np.empty(y.shape, result_type(y))
    lams = cast(PerSeries, own.lam)
    with _in_a_block(), naming_faults(y, weights):
        solve(problem, lams, values, Options(call.method, call.digits), Runner(own.workers))
    if weights is not None or steps is not None or np.isnan(y).any():
        _check_overlap(problem, lams, kept, depth)
    return values[..., kept]


class DaskModel(Composite):
    """The model of a Dask array. Every member is a Dask array too, typed as NumPy's."""

    kind: ClassVar[str] = "dask"
    lam: PerSeries

    def __init__(self, call: Call) -> None:
        self._da = da = require("dask.array", "dask")
        self.layout, self._call, self._shape = call.layout, call, call.y.shape
        self.scale = call.scale
        self._y = da.asarray(call.y).reshape(self._shape if call.y.ndim > 1 else (1, -1))
        # Tasks get the arrays block by block, and only their number of dimensions with the call.
        self._brief = call._replace(y=np.empty((0,) * call.y.ndim), weights=None, layout=Layout())
        self._lams = None
        if isinstance(call.lam, np.ndarray):
            self._lams, self._brief = call.lam[..., None], self._brief._replace(lam=math.nan)
        depth = self._depth()
        if depth:
            values = self._overlapped(depth)
        else:
            values = self._whole("values", result_type(call.y), self._shape[-1])
        self.values = self._as_given(values)
        self.lam = cast(PerSeries, call.lam) if call.numeric else self.number("lam")

    def _as_given(self, array: Lazy) -> Array:
        chunked = array.rechunk(self._y.chunks)
        return chunked if len(self._shape) > 1 else chunked[0]

    def _companions(self, chunks: tuple[tuple[int, ...], ...]) -> tuple[Array | None, Array | None]:
        """The weights and the lams, in chunks that match."""
        da, weights, lams = self._da, self._call.weights, self._lams
        if weights is not None:
            weights = da.asarray(weights).rechunk(chunks[-weights.ndim :])
            weights = da.broadcast_to(weights, self._y.shape, chunks)
        return weights, None if lams is None else da.from_array(lams, (*chunks[:-1], 1))

    def _depth(self) -> int:
        """The overlap; zero to join each series up instead."""
        call = self._call
        if (
            not call.numeric
            or not call.uses_only("scale")
            or (call.positions and call.positions.index is not None)
        ):
            return 0
        lam = float(np.max(cast(PerSeries, call.lam)))
        if isinstance(call.weights, np.ndarray) and call.weights.mean() > 0:
            lam /= float(call.weights.mean())
        chunk = max(self._y.chunks[-1])
        return plan(Facts("chunks", self._shape[-1], call.order, lam, chunk=chunk)).halo

    def _overlapped(self, depth: int) -> Lazy:
        da, positions = self._da, self._call.positions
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
        task = partial(_overlap_task, self._brief._replace(positions=None), depth)
        meta = np.empty((0,) * y.ndim, result_type(y))
        return da.map_blocks(
            task, *wide[:2], lams, wide[2], chunks=y.chunks, meta=meta, token="smooth"
        )

    def _whole(self, member: str, kind: type, length: int, *asked: object) -> Lazy:
        y = self._y
        if y.numblocks[-1] > 1:
            if y.shape[-1] > _LONGEST_WHOLE:
                raise InputError(
                    f"this needs each series whole in one task, and {y.shape[-1]} points are too "
                    f"many to join unasked (the limit is {_LONGEST_WHOLE}); give a smaller, "
                    "numeric lam and sorted positions, or call y.rechunk({axis: -1}) first"
                )
            rows = max(1, y.chunksize[0] // y.numblocks[-1])
            y = y.rechunk({0: rows, -1: -1})
        return self._da.map_blocks(
            partial(_whole_task, self._brief, member, asked),
            y,
            *self._companions(y.chunks),
            chunks=(*y.chunks[:-1], (length,)),
            meta=np.empty((0,) * y.ndim, kind),
            token=f"smooth-{member}",
        )

    def number(self, member: str) -> Array:
        return self._whole(member, float, 1).reshape(self._shape[:-1])

    def curve(self, member: str) -> Array:
        return self._as_given(self._whole(member, float, self._shape[-1]))

    @cached_property
    def _data(self) -> Array:
        weights = self._companions(self._y.chunks)[0]
        return self._as_given(
            self._y if weights is None else self._da.where(weights > 0, self._y, np.nan)
        )

    def data(self) -> Array:
        return self._data

    def ticks(self) -> Array | None:
        return None if self._call.positions is None else self._call.positions.given

    residuals = Model.residuals

    def deviation(self) -> Array | None:  # type: ignore[override]
        automatic = isinstance(self._call.lam, str) and self._call.lam == "auto"
        return self.number("deviation") if automatic else None

    def selection(self) -> Selection | None:
        if isinstance(self._call.lam, str):
            raise WhfastError(
                "a Dask fit keeps lam but not its search; smooth y.compute() to see one"
            )
        return None

    def predict(self, x: Places | None, derivative: int = 0) -> Array:
        if x is None:
            return self._as_given(self._whole("predict", float, self._shape[-1], None, derivative))
        if self._call.positions is not None:  # bad positions are refused now, not in a task
            self._call.positions.locate(x)
        curve = self._whole("predict", float, len(np.asarray(x)), x, derivative)
        return cast(Array, curve if len(self._shape) > 1 else curve[0])

    def linear(self, index: tuple[int, ...]) -> NoReturn:
        raise WhfastError("covariance, tests and extend are not lazy; smooth y.compute() for them")

    def own_positions(self) -> NoReturn:
        self.linear(())

    def saved(self) -> Saved:
        """The call. Its arrays are the user's graphs, and pickle as Dask has them do."""
        call = self._call
        positions = call.positions and call.positions.saved()
        return {**call._asdict(), "positions": positions, "layout": call.layout.saved()}

    @classmethod
    def restored(cls, saved: Saved) -> Self:
        positions, layout = restored_positions(saved["positions"]), restored_layout(saved["layout"])
        return cls(Call(**saved)._replace(positions=positions, layout=layout))


def dask_fit(call: Call, out: Array | None, progress: bool) -> Fit:
    """The fit of a Dask array, with nothing computed yet."""
    if out is not None or progress:
        raise InputError(
            "out and progress do not apply to a Dask array; use dask.array.store and Dask's own "
            "progress bar on fit.values"
        )
    model = DaskModel(call)
    lam = model.lam if isinstance(model.lam, float) else call.layout.series(model.lam)
    return Fit(call.layout.points(model.values), lam, call.order, call.method, model)
