"""`by`: from a key for each position to numbered groups, in order of first appearance."""

import sys
from collections.abc import Hashable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from whfast.errors import InputError
from whfast.hints import Array, Integers
from whfast.inputs.holders import collected, column_array, is_a, is_column

if TYPE_CHECKING:
    import pandas as pd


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


def _holder(given: Any) -> Any:
    """An array of NumPy's or pandas', which can be sliced and compared."""
    given = collected(given)
    if is_a(given, "polars", "Series") and not given.dtype.is_numeric():
        return given
    if is_column(given):
        return column_array(given)
    if is_a(given, "pandas", "MultiIndex"):
        return given.to_numpy()
    given = getattr(given, "array", given)
    if hasattr(given, "factorize") and not is_a(given, "pandas.arrays", "NumpyExtensionArray"):
        return given
    if np.ma.is_masked(given):
        return np.where(given.mask, np.array(None), given.data)
    return (
        np.asarray(given) if hasattr(given, "__array__") else np.fromiter(given, object, len(given))
    )


def first_seen(values: Array) -> tuple[Integers, Integers]:
    """A number for each value, in order of first appearance, and where each first appears."""
    if "pandas" in sys.modules:
        codes = sys.modules["pandas"].factorize(values, use_na_sentinel=False)[0]
    elif values.dtype.kind == "O":
        seen: dict[Hashable, int] = {}
        codes = np.array([seen.setdefault(value, len(seen)) for value in values.tolist()])
    else:
        _, firsts, inverse = np.unique(values, return_index=True, return_inverse=True)
        codes = np.argsort(np.argsort(firsts))[inverse]
    return codes, np.flatnonzero(np.diff(np.maximum.accumulate(codes), prepend=-1))


def _runs(column: Any) -> Array:
    """Where a key differs from the one before. Most panels have few such places."""
    if is_a(column, "polars", "Series"):
        return np.asarray(column[1:].ne_missing(column[:-1]).to_numpy())
    try:
        differs = column[1:] != column[:-1]
        return differs if type(differs) is np.ndarray else differs.to_numpy(bool, na_value=True)
    except TypeError:  # an NA among objects
        return np.ones(len(column) - 1, bool)


def _listed(column: Any) -> list[Hashable]:
    if is_a(column, "polars", "Series"):
        return list(column.to_list())
    return list(column) if getattr(column.dtype, "kind", "") in "Mm" else list(column.tolist())


def _is_null(key: object) -> bool:
    return key is None or type(key).__name__ == "NAType" or bool(key != key)


def take_groups(given: list[object], names: list[Hashable], n: int) -> Groups:
    """From one or more arrays with a key for each of n positions."""
    try:
        columns = [_holder(column) for column in given]
    except TypeError:
        raise InputError("by must hold a key for each position, or name a column of them") from None
    for column in columns:
        if tuple(column.shape) != (n,):
            raise InputError(
                f"by must have one key for each of the {n} points along the axis, but its shape "
                f"is {tuple(column.shape)}"
            )
    heads = np.flatnonzero(np.r_[True, np.any([_runs(column) for column in columns], axis=0)])
    codes: Integers = np.zeros(len(heads), np.int64)
    for column in columns:
        some = column if len(heads) == n else column[heads]
        own, firsts = first_seen(column_array(some) if is_column(some) else some)
        if len(columns) > 1:
            own, firsts = first_seen(codes * len(firsts) + own)
        codes = own
    parts = [_listed(column[heads[firsts]]) for column in columns]
    for part in parts:
        for k in (k for k, key in enumerate(part) if _is_null(key)):
            raise InputError(f"by[{heads[firsts[k]]}] is {part[k]}; every position needs a key")
    keys = Keys(parts[0] if len(parts) == 1 else list(zip(*parts, strict=True)), names)
    if len(firsts) == len(heads):
        return Groups(keys, None, np.append(heads, n))
    each = np.repeat(codes.astype(np.min_scalar_type(len(firsts))), np.diff(heads, append=n))
    return Groups(keys, np.argsort(each, kind="stable"), np.r_[0, np.cumsum(np.bincount(each))])
