"""asv: a new process's import and first call."""

import subprocess
import sys
from typing import ClassVar

from benchmarks.racing import best_times

_FIRST_CALL = "import numpy, whfast; whfast.smooth(numpy.sin(numpy.arange(1000.0)), 1600)"
SCRIPTS = {
    "cache warm": _FIRST_CALL,
    "cache cold": (
        "import os, tempfile; cache = tempfile.TemporaryDirectory(); "
        f"os.environ['NUMBA_CACHE_DIR'] = cache.name; {_FIRST_CALL}"
    ),
    "trivial Numba function": "import numba; numba.njit(lambda x: x + 1)(1)",
}


def _run(name: str) -> None:
    subprocess.run([sys.executable, "-c", SCRIPTS[name]], check=True)


def times(name: str) -> list[float]:
    """The time of a script, and that of the trivial one."""
    return best_times(lambda: _run(name), lambda: _run("trivial Numba function"))


class Startup:
    params: ClassVar = [["cache warm", "cache cold"]]
    param_names: ClassVar = ["cache"]
    timeout = 300

    def setup(self, name: str) -> None:
        _run("cache warm")

    def timeraw_first_call(self, name: str) -> str:
        return SCRIPTS[name]

    def track_ratio(self, name: str) -> float:
        ours, trivial = times(name)
        return ours / trivial
