"""`by`: from a key for each position to numbered groups, in order of first appearance."""

import functools
import operator
import sys
from collections.abc import Hashable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from whfast.errors import InputError
from whfast.hints import Array, Integers
from whfast.inputs.containers import collected, column_array, is_a, is_column
from whfast.kernels.numbering import number_words, sort_by_codes

if TYPE_CHECKING:
    import pandas as pd

_FEW = 2000  # for so many values, a kernel is not worth its compilation
_SHORT = 200  # nor are so many worth a search for runs
_SAMPLE = 30_000


class Keys(NamedTuple):
    """A key for each group, which is a tuple if there are several `names`."""

    values: list[Hashable]
    names: list[Hashable]

    def array(self) -> Array:
        plain = len(self.names) == 1 and len(set(map(type, self.values))) == 1
        if plain and isinstance(self.values[0], str | int | float):
            return np.array(self.values)
        return np.fromiter(self.values, object, len(self.values))

    def index_of_pandas(self) -> "pd.Index":
        import pandas as pd

        if len(self.names) > 1:
            return pd.MultiIndex.from_tuples(self.values, names=self.names)  # type: ignore[arg-type]
        return pd.Index(self.values, name=self.names[0], tupleize_cols=False)


class Groups(NamedTuple):
    """`rows` lists the positions group by group, or is None if they already lie so."""

    keys: Keys
    rows: Integers | None
    starts: Integers  # of each group among the `rows`, and then their number

    def members(self, group: int) -> Integers:
        start, stop = self.starts[group : group + 2]
        return np.arange(start, stop) if self.rows is None else self.rows[start:stop]

    def codes(self) -> Integers:
        """The group of each position."""
        codes = np.repeat(np.arange(len(self.starts) - 1), np.diff(self.starts))
        if self.rows is not None:
            codes[self.rows] = codes.copy()
        return codes


def _container(given: Any) -> Any:
    """An array of NumPy's or pandas', which can be sliced and compared."""
    given = collected(given)
    if is_a(given, "polars", "Series") and not given.dtype.is_numeric():
        return given
    if is_column(given):
        return column_array(given)
    if is_a(given, "pandas", "MultiIndex"):
        return given.to_numpy()
    given = getattr(given, "array", given)
    if getattr(getattr(given, "dtype", None), "storage", None) == "python":
        return np.asarray(given)  # pandas' strings, where they are objects
    if hasattr(given, "factorize") and not is_a(given, "pandas.arrays", "NumpyExtensionArray"):
        return given
    if np.ma.is_masked(given):
        return np.where(given.mask, np.array(None), given.data)
    return (
        np.asarray(given) if hasattr(given, "__array__") else np.fromiter(given, object, len(given))
    )


def _words(values: Any) -> Integers | None:
    """Whole numbers that are equal just where the values are, if such can be had cheaply."""
    if is_a(values, "pandas", "Categorical"):
        values = values.codes
    elif hasattr(values, "asi8"):  # pandas' dates, durations and periods
        values = values.asi8
    if type(values) is not np.ndarray or values.dtype.kind not in "biufmM" or values.itemsize > 8:
        return None
    if values.dtype.kind == "f":  # zero has two signs, and NaN many
        return np.where(values == values, np.add(values, 0.0, dtype=float), np.nan).view(np.int64)
    return np.require(values, np.int64, ["C", "W", "A"])


def _by_identity(values: Any) -> tuple[Integers, Integers] | None:
    """Long columns of objects mostly hold the same few, and then only those need be compared."""
    if type(values) is not np.ndarray or values.dtype.kind != "O" or len(values) < 2 * _SAMPLE:
        return None
    if len(first_seen(np.frombuffer(values[:_SAMPLE].tobytes(), np.intp))[1]) > 0.9 * _SAMPLE:
        return None
    codes, firsts = first_seen(np.frombuffer(values.tobytes(), np.intp))
    if 2 * len(firsts) > len(values):
        return None
    merged, leaders = first_seen(values[firsts])
    return merged[codes], firsts[leaders]


def first_seen(values: Array) -> tuple[Integers, Integers]:
    """A number for each value, in order of first appearance, and where each first appears."""
    words = _words(values)
    if words is not None and len(words) > _FEW:
        codes, room = np.empty(len(words), np.int64), 1 << 14
        while True:
            seen, firsts = np.empty((2, room), np.int64)
            if (count := number_words(words, np.full(4 * room, -1), seen, firsts, codes)) >= 0:
                return codes, firsts[:count]
            room *= 8
    if words is None and (found := _by_identity(values)):
        return found
    if words is None and "pandas" in sys.modules:
        codes = sys.modules["pandas"].factorize(values, use_na_sentinel=False)[0]
    else:
        numbers: dict[Hashable, int] = {}
        listed = (values if words is None else words).tolist()
        codes = np.array([numbers.setdefault(value, len(numbers)) for value in listed], np.int64)
    highest = np.maximum.accumulate(codes)
    return codes, highest.searchsorted(np.arange(highest[-1] + 1 if len(codes) else 0))


def sorted_by(codes: Integers, count: int) -> tuple[Integers, Integers]:
    """The positions in the order of their codes, which are below `count`, and each code's start."""
    rows, starts = np.empty(len(codes), np.int64), np.zeros(count + 2, np.int64)
    sort_by_codes(codes.astype(np.int64, copy=False), starts, rows)
    return rows, starts[:-1]


def _runs(column: Any) -> Array:
    """Where a key differs from the one before. Most panels have few such places."""
    if is_a(column, "polars", "Series"):
        return np.asarray(column[1:].ne_missing(column[:-1]).to_numpy())
    try:
        differs = column[1:] != column[:-1]
        return differs if type(differs) is np.ndarray else differs.to_numpy(bool, na_value=True)
    except TypeError:  # an NA among objects
        return np.ones(len(column) - 1, bool)


def _heads(columns: list[Any]) -> Integers | None:
    """Where each run of one key starts, or None if a sample shows the runs to be too short."""
    n = len(columns[0])

    def changes(start: int, stop: int) -> Array:
        return functools.reduce(operator.or_, (_runs(column[start:stop]) for column in columns))

    if n <= _SHORT:
        return None
    if n > _FEW and all(changes(at, at + 200).mean() > 0.6 for at in (0, n // 2, n - 200)):
        return None
    return np.concatenate(([True], changes(0, n))).nonzero()[0]


def _listed(column: Any) -> list[Hashable]:
    if is_a(column, "polars", "Series"):
        return list(column.to_list())
    return list(column) if getattr(column.dtype, "kind", "") in "Mm" else list(column.tolist())


def _is_null(key: object) -> bool:
    return key is None or type(key).__name__ == "NAType" or bool(key != key)


def take_groups(given: list[object], names: list[Hashable], n: int) -> Groups:
    """From one or more arrays with a key for each of n positions."""
    try:
        columns = [_container(column) for column in given]
    except TypeError:
        raise InputError("by must hold a key for each position, or name a column of them") from None
    for column in columns:
        if tuple(column.shape) != (n,):
            raise InputError(
                f"by must have one key for each of the {n} points along the axis, but its shape "
                f"is {tuple(column.shape)}"
            )
    heads, codes = _heads(columns), None
    for column in columns:
        some = column if heads is None else column[heads]
        own, firsts = first_seen(column_array(some) if is_column(some) else some)
        if codes is not None:
            own, firsts = first_seen(codes * len(firsts) + own)
        codes = own
    firsts = firsts if heads is None else heads[firsts]
    parts = [_listed(column[firsts]) for column in columns]
    for part in parts:
        for k in (k for k, key in enumerate(part) if _is_null(key)):
            raise InputError(f"by[{firsts[k]}] is {part[k]}; every position needs a key")
    keys = Keys(parts[0] if len(parts) == 1 else list(zip(*parts, strict=True)), names)
    if len(firsts) == len(own) or (heads is None and n <= _SHORT and (own[1:] >= own[:-1]).all()):
        return Groups(keys, None, np.concatenate((firsts, [n])))
    each = own if heads is None else own.repeat(np.concatenate((heads[1:], [n])) - heads)
    return Groups(keys, *sorted_by(each, len(firsts)))
