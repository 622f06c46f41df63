"""Lengths of time, as the command and the library both spell them. Nothing here imports Numba."""

import datetime
import functools
import re
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from whfast.kinds import Duration

_MONTHS = {"mo": 1, "q": 3, "y": 12}
_SECONDS = {"ms": 1e-3, "s": 1, "min": 60, "h": 3600, "d": 86400, "w": 604800}
SPELLINGS = "24h, 30d, 6mo or 8y"


@functools.lru_cache(maxsize=64)
def parse_length(text: str) -> "float | Duration":
    """A number or a duration, or else a ValueError. Months and years are those of the calendar."""
    found = re.fullmatch(rf"([\d.]+) ?({'|'.join(_SECONDS | _MONTHS)})", text.strip().lower())
    if found is None:
        return float(text)
    count, months = float(found[1]), _MONTHS.get(found[2])
    if months is None:
        return datetime.timedelta(seconds=count * _SECONDS[found[2]])
    if count * months % 1:
        return datetime.timedelta(days=count * months * 365.2425 / 12)
    import numpy as np

    return np.timedelta64(int(count * months), "M")
