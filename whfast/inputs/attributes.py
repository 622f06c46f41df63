"""Which of the data's attributes a result may keep. Readers of NetCDF and GeoTIFF act on them."""

from collections.abc import Hashable, Mapping
from typing import Literal, TypeAlias

import numpy as np

Attributes: TypeAlias = dict[Hashable, object]
# How a result stands to the data: the curve itself, an end of its band, a difference between two
# values, such a difference for each unit of x, or something else altogether.
Quantity: TypeAlias = Literal["value", "limit", "difference", "slope", "other"]

_RANGES = ("valid_range", "valid_min", "valid_max", "actual_range")
_LEVELS = (
    *("add_offset", "offsets", "_FillValue", "missing_value", "nodata", "nodatavals"),
    *("flag_values", "flag_masks", "flag_meanings", "standard_name", "long_name", "calendar"),
)
_DROPPED: dict[Quantity, tuple[str, ...]] = {
    "value": (),
    "limit": _RANGES,
    "difference": (*_RANGES, *_LEVELS),
    "slope": (*_RANGES, *_LEVELS, "units"),
    "other": (*_RANGES, *_LEVELS, "units", "scale_factor", "scales"),
}


def of_quantity(attrs: Attributes, quantity: Quantity) -> Attributes:
    kept = {name: own for name, own in attrs.items() if name not in _DROPPED[quantity]}
    if quantity == "difference" and isinstance(units := kept.get("units"), str):
        kept["units"] = units.partition(" since ")[0]
    return kept


def unsigned_type(attrs: Mapping[Hashable, object], stored: np.dtype[np.generic]) -> str | None:
    """The type as which `_Unsigned` says that whole numbers are to be read, if it says any."""
    letter = {"true": "u", "false": "i"}.get(str(attrs.get("_Unsigned")).lower())
    return f"{letter}{stored.itemsize}" if letter and stored.kind in "iu" else None


def of_decoded(attrs: Mapping[Hashable, object], stored: np.dtype[np.generic]) -> Attributes:
    """Those of data that have been read so."""
    kept, kind = dict(attrs), unsigned_type(attrs, stored)
    kept.pop("_Unsigned", None)
    for name in (*_RANGES, "_FillValue", "missing_value") if kind else ():
        if (own := np.asarray(kept.get(name))).dtype.kind in "iu":
            kept[name] = own.astype(kind)[()]
    return kept
