"""asv: a new process's import and first call."""

import subprocess
import sys
from typing import ClassVar

from benchmarks.timing import best_times

_COLD = (
    "import os, tempfile; cache = tempfile.TemporaryDirectory(); "
    "os.environ['NUMBA_CACHE_DIR'] = cache.name; "
)
_IMPORT = "import numpy, whfast; y = numpy.sin(numpy.arange(1000.0) / 99); "
_BAND = "whfast.smooth(y, 'auto').interval()"
_README = "y = [9.5, 24.8, 19.8, 5.8, 10.3, numpy.nan, 27.5, 12.4, 35.6, 51.7]; "
SCRIPTS = {
    "cache warm": f"{_IMPORT}whfast.smooth(y, 1600)",
    "cache cold": f"{_COLD}{_IMPORT}whfast.smooth(y, 1600)",
    "cache cold, the README's example": f"{_COLD}{_IMPORT}{_README}{_BAND}",
    "cache cold, auto on 1,000 points": f"{_COLD}{_IMPORT}{_BAND}",
    "cache cold, sprague with two breaks": f"{_COLD}{_IMPORT}whfast.sprague(y[::20], 2)",
    "trivial Numba function": "import numba; numba.njit(lambda x: x + 1)(1)",
}
MOST = {
    "cache cold, the README's example": 4,
    "cache cold, sprague with two breaks": 7,
}


def _run(name: str) -> None:
    subprocess.run([sys.executable, "-c", SCRIPTS[name]], check=True)


def times(name: str) -> list[float]:
    """The time of a script, and that of the trivial one."""
    return best_times(lambda: _run(name), lambda: _run("trivial Numba function"))


class Startup:
    params: ClassVar = [list(SCRIPTS)[:-1]]
    param_names: ClassVar = ["cache"]
    timeout = 300

    def setup(self, name: str) -> None:
        _run("cache warm")

    def timeraw_first_call(self, name: str) -> str:
        return SCRIPTS[name]

    def track_ratio(self, name: str) -> float:
        ours, trivial = times(name)
        return ours / trivial
