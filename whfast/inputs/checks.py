"""Checks on arguments, made once on entry."""

import dataclasses
import math
import numbers
from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np

from whfast.durations import SPELLINGS, parse_length
from whfast.errors import InputError
from whfast.hints import Array
from whfast.kernels.orders import MAX_ORDER
from whfast.kinds import Duration

Choice = TypeVar("Choice", bound=str)


def whole_number(name: str, value: object, least: int, most: float = math.inf) -> int:
    """`value` as an int within the given range."""
    if type(value) is int and least <= value <= most:
        return value
    if (
        isinstance(value, bool | np.timedelta64)
        or not isinstance(value, numbers.Integral)
        or not (least <= int(value) <= most)
    ):
        span = f"of at least {least}" if most == math.inf else f"from {least} to {most}"
        raise InputError(f"{name} must be a whole number {span}, not {value!r}")
    return int(value)


def flag(name: str, value: object) -> bool:
    if not isinstance(value, (bool, np.bool_)):
        raise InputError(f"{name} must be True or False, not {value!r:.40}")
    return bool(value)


def check_order(order: object) -> int:
    """The order of the differences."""
    return whole_number("order", order, 1, MAX_ORDER)


def check_digits(digits: object) -> int:
    """Weinert's error exponent J."""
    return whole_number("digits", digits, 1, 16)


def real_array(name: str, data: object) -> Array:
    """`data` as an array of real numbers, not copied if it is one. Masked entries become NaN."""
    if isinstance(data, np.ndarray) and hasattr(data, "mask"):
        plain = real_array(name, np.asarray(data))
        return np.where(np.ma.getmaskarray(data), np.nan, plain)
    try:
        array = data if isinstance(data, np.memmap) else np.asarray(data)
    except (ValueError, TypeError) as error:
        raise InputError(f"{name} must be a rectangular array of numbers: {error}") from error
    if array.dtype.kind == "O":
        return _from_objects(name, array)
    if array.dtype.kind not in "fiub":
        kinds = {"c": "complex numbers", "U": "text", "S": "text", "T": "text", "M": "dates"}
        found = kinds.get(array.dtype.kind, f"values of type {array.dtype}")
        raise InputError(f"{name} must hold real numbers, but it holds {found}")
    return array


def _from_objects(name: str, array: Array) -> Array:
    result = np.empty(array.shape)
    for index, item in np.ndenumerate(array):
        if item is None or type(item).__name__ in ("NAType", "MaskedConstant"):
            result[index] = np.nan
        elif isinstance(item, str | bytes | complex) or not hasattr(item, "__float__"):
            kind = "text " if isinstance(item, str | bytes) else ""
            raise InputError(
                f"{name} must hold real numbers, but {place(name, index)} is {kind}{item!r:.40}"
            )
        else:
            result[index] = item
    return result


def dimensions(data: Any) -> int:
    """The number of dimensions of anything."""
    if data is None or type(data) is float:
        return 0
    if not hasattr(data, "ndim") and (hasattr(data, "schema") or hasattr(data, "columns")):
        return 2  # a frame, which may be lazy
    try:
        return data.ndim if hasattr(data, "ndim") else np.ndim(data)
    except ValueError:  # ragged, which `real_array` will say
        return 1


def place(name: str, index: Sequence[int | np.integer]) -> str:
    """An entry of an array as a user would write it."""
    return f"{name}[{', '.join(str(int(i)) for i in index)}]" if index else name


def one_number(name: str, value: object) -> float:
    """A single real number, possibly NaN."""
    if type(value) is float:
        return value
    array = real_array(name, value)
    if array.ndim:
        raise InputError(f"{name} must be one number, not an array of shape {array.shape}")
    return float(array)


def length_of(name: str, text: str) -> float | Duration:
    """A number or a duration, as the command spells them."""
    try:
        return parse_length(text)
    except (ValueError, OverflowError):
        raise InputError(
            f"{name} must be a number, or a duration such as {SPELLINGS}, not {text!r:.40}"
        ) from None


def lam_values(lam: object, unknown: bool = False) -> Array:
    """One lam or several, as float64. With `unknown`, some of several may be NaN."""
    if dataclasses.is_dataclass(lam):
        raise InputError(f"lam={lam!r:.40} has no meaning here; give numbers or a criterion")
    values = real_array("lam", lam).astype(float)
    wrong = values < 0 if unknown and values.ndim else ~(values >= 0)
    if wrong.any():
        index = np.unravel_index(wrong.argmax(), wrong.shape)
        raise InputError(f"{place('lam', index)} is {values[index]}; lam must be zero or positive")
    return values + 0.0  # -0.0 becomes 0.0


def one_lam(lam: object) -> float:
    """A single numeric lam."""
    if isinstance(lam, str) or dataclasses.is_dataclass(lam) or dimensions(lam):
        raise InputError(f"lam must be one number here, not {lam!r:.40}")
    return float(lam_values(lam))


def check_scale(scale: object) -> float | None:
    """The noise's variance at unit weight; None to estimate it."""
    if scale is None or (isinstance(scale, str) and scale == "estimate"):
        return None
    if isinstance(scale, str) or not 0 < (number := one_number("scale", scale)) < math.inf:
        raise InputError(f'scale must be a positive number or "estimate", not {scale!r:.40}')
    return number


def check_lam_bounds(bounds: object) -> tuple[float, float]:
    """The range of a search for lam."""
    if type(bounds) is tuple and len(bounds) == 2:
        lower, upper = bounds
        if (
            type(lower) in (float, int)
            and type(upper) in (float, int)
            and 0 < lower < upper < 1e300
        ):
            return float(lower), float(upper)
    pair = real_array("lam_bounds", bounds)
    if pair.shape != (2,) or not 0 < pair[0] < pair[1] < math.inf:
        raise InputError(
            f"lam_bounds must be (lower, upper) with 0 < lower < upper < inf, not {bounds!r:.60}"
        )
    return float(pair[0]), float(pair[1])


def one_of(name: str, value: object, choices: tuple[Choice, ...]) -> Choice:
    """One of a few names."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(
            f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r:.40}"
        )
    return choices[choices.index(value)]


def result_type(array: Array) -> type[np.floating]:
    """float32 stays float32; every other real type gives float64."""
    return np.float32 if array.dtype.char == "f" else np.float64
