"""How many threads a call uses, unless it is told."""

import functools
import math
import os
from contextlib import suppress
from pathlib import Path

_LIMITS = "NUMBA_NUM_THREADS", "OMP_NUM_THREADS"  # joblib and Dask set them for their workers


@functools.cache
def cpu_quota(root: Path = Path("/")) -> float:
    """The cores' worth of time that a container allows: the least of its nested control groups."""
    quota, groups = math.inf, ["0::/"]
    with suppress(OSError):
        groups += (root / "proc/self/cgroup").read_text().splitlines()
    for group in groups:
        path = Path(group.split(":", 2)[-1].lstrip("/"))
        for own in (path, *path.parents):
            for base, names in ("", ["max"]), ("cpu", ["cfs_quota_us", "cfs_period_us"]):
                folder = root / "sys/fs/cgroup" / base / own
                with suppress(OSError, ValueError):  # "max" or -1 means no limit
                    texts = " ".join((folder / f"cpu.{name}").read_text() for name in names)
                    time, period = map(int, texts.split())
                    quota = min(quota, time / period) if time > 0 < period else quota
    return quota


def usable_cores() -> int:
    """Those that the process may run on, within its quota and any limit in the environment."""
    cores = (
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    )
    for name in _LIMITS:
        if (limit := os.environ.get(name, "").partition(",")[0].strip()).isdecimal():
            cores = min(cores, int(limit) or cores)
    return math.ceil(min(cores, cpu_quota()))
