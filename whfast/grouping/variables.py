"""An xarray Dataset: each of its variables is a call of its own."""

from collections.abc import Callable, Hashable, Mapping
from typing import Any, NoReturn

from whfast.errors import InputError, WhfastError
from whfast.extras import require
from whfast.hints import Saved
from whfast.inputs import DefaultAxis
from whfast.kinds import Axes, Axis, Dataset, Frame, Labels, Whole
from whfast.names import public
from whfast.results import FORMAT_VERSION, Fit, check_version

_MEMBERS = "residuals misfit roughness objective edf gcv leverage scale se"


@public
class DatasetFit(Fit[Dataset, Dataset]):
    """A `Fit` of each numeric variable of a Dataset that lies along the axis.

    `values`, `lam`, `se`, `predict` and the like give Datasets. `values` also keeps the variables
    that were not smoothed. `fit[name]` is one variable's own fit.
    """

    __iter__ = None

    def __init__(self, fits: dict[Hashable, Fit], others: Dataset, names: list[Hashable]) -> None:
        self._fits, self._others, self._names = fits, others, names
        first = next(iter(fits.values()))
        self.order, self.method, self.groups = first.order, first.method, first.groups
        self.values = others.assign({name: fit.values for name, fit in fits.items()})[names]
        self.lam = self._gathered(lambda fit: fit.lam)

    def _gathered(self, read: Callable[[Fit], object]) -> Dataset:
        return _dataset({name: read(fit) for name, fit in self._fits.items()})

    def __getitem__(self, name: Hashable) -> Fit:
        return self._fits[name]

    def __getattr__(self, name: str) -> Dataset:
        if name not in ("weights", "iterations", "converged"):
            raise AttributeError(f"this fit has no attribute {name!r}")
        return self._gathered(lambda fit: getattr(fit, name))

    def __getstate__(self) -> Saved:
        return {"version": FORMAT_VERSION, "parts": (self._fits, self._others, self._names)}

    def __setstate__(self, saved: Saved) -> None:
        check_version(saved)
        DatasetFit.__init__(self, *saved["parts"])

    def interval(
        self, level: float = 0.95, x: object = None, derivative: Whole = 0
    ) -> tuple[Dataset, Dataset]:
        """As for a `Fit`."""
        ends = {name: fit.interval(level, x, derivative) for name, fit in self._fits.items()}  # type: ignore[call-overload]
        lower, upper = (_dataset({name: own[k] for name, own in ends.items()}) for k in (0, 1))
        return lower, upper

    def predict(self, x: object) -> Dataset:
        """As for a `Fit`."""
        return self._gathered(lambda fit: fit.predict(x))  # type: ignore[call-overload]

    def derivative(self, order: Whole = 1, x: object = None) -> Dataset:
        """As for a `Fit`."""
        return self._gathered(lambda fit: fit.derivative(order, x))  # type: ignore[call-overload]

    def extend(self, rows: Labels | None, columns: Labels | None = None) -> "DatasetFit":
        """As for a `Fit`. The variables that were not smoothed are left out."""
        fits = {name: fit.extend(rows, columns) for name, fit in self._fits.items()}
        return DatasetFit(fits, _dataset({}).assign_attrs(self._others.attrs), list(fits))

    def to_frame(self, level: float = 0.95) -> Frame:
        """The frames of the variables, one under another, with a column `variable`."""
        frames = [fit.to_frame(level).assign(variable=name) for name, fit in self._fits.items()]  # type: ignore[arg-type]
        return require("pandas", "pandas").concat(frames)

    def _one_at_a_time(self, *_: object, **__: object) -> NoReturn:
        raise WhfastError(
            f"this is for one variable of a Dataset; take fit[{next(iter(self._fits))!r}] first"
        )

    covariance = tests = plot_residuals = __array__ = _one_at_a_time
    selection = property(_one_at_a_time)

    def plot(self, ax: Axes | None = None, *, log: bool | None = None) -> Axes:
        """As for a `Fit`, if there is one variable."""
        first, *others = self._fits.values()
        return self._one_at_a_time() if others else first.plot(ax, log=log)

    def __repr__(self) -> str:
        return f"DatasetFit({', '.join(f'{k!r}: {fit!r}' for k, fit in self._fits.items())})"


for _name in _MEMBERS.split():
    setattr(
        DatasetFit,
        _name,
        property(lambda fit, name=_name: fit._gathered(lambda own: getattr(own, name))),  # type: ignore[misc]
    )


def _dataset(variables: Mapping[Hashable, object]) -> Dataset:
    import xarray as xr

    return xr.Dataset(variables)


def _dimension(data: Any, axis: Axis, named: list[Any], free: list[Hashable]) -> Hashable:
    if axis in data.dims:
        return axis
    hinted = [own.dims[0] for own in named if getattr(own, "ndim", 0) == 1 and hasattr(own, "dims")]
    if isinstance(axis, DefaultAxis) and hinted:
        return hinted[0]
    shaped = [data[name].dims for name in free]
    if isinstance(axis, int) and shaped:
        found = {dims[axis] for dims in shaped if -len(dims) <= axis < len(dims)}
        if len(found) == 1:
            return found.pop()
    raise InputError(f"axis is {axis!r}; name one of the Dataset's dimensions, {tuple(data.dims)}")


def each_variable(
    function: Callable[..., Fit], data: Any, lam: object, options: dict[str, Any]
) -> DatasetFit:
    """`weights`, `x` and `by` may name variables, which are then not smoothed. They and lam may
    also be Datasets, with a variable for each of y's."""
    if options["out"] is not None:
        raise InputError("out has no meaning with a Dataset, which is several arrays")
    roles, by = [options["weights"], options["x"]], options["by"]
    roles += list(by) if isinstance(by, list | tuple) and len(by) < 9 else [by]
    names = (*roles, options["penalty_weights"])
    named = [name for name in names if isinstance(name, str) and name in data.variables]
    free = [k for k, own in data.data_vars.items() if k not in named and own.dtype.kind in "fiu"]
    hints = [data[own] if isinstance(own, str) and own in named else own for own in roles[1:]]
    dim, fits = _dimension(data, options["axis"], hints, free), {}
    found = {k: data[own] for k, own in options.items() if isinstance(own, str) and own in named}
    if isinstance(by, list | tuple) and all(isinstance(key, str) and key in named for key in by):
        found["by"] = [data[key] for key in by]
    for name in (name for name in free if dim in data[name].dims):
        own = {
            key: given[name] if key in ("lam", "weights", "x") and _has(given, name) else given  # type: ignore[index]
            for key, given in (options | found | {"lam": lam}).items()
        }
        unchosen = isinstance(own["axis"], DefaultAxis) and dim == data[name].dims[-1]
        try:
            fits[name] = function(data[name], **own | ({} if unchosen else {"axis": dim}))
        except WhfastError as error:
            error.args = (f"in the variable {name!r}: {error}",)
            raise
    if not fits:
        raise InputError(f"the Dataset has no numeric variable along {dim!r}")
    return DatasetFit(fits, data.drop_vars(list(fits)), list(data.data_vars))


def _has(given: object, name: Hashable) -> bool:
    return isinstance(given, Mapping) and name in given
