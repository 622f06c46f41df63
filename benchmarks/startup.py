"""asv: a new process's import and first call."""

import subprocess
import sys
import timeit
from functools import partial
from typing import ClassVar

_COLD = (
    "import os, tempfile; cache = tempfile.TemporaryDirectory(); "
    "os.environ['NUMBA_CACHE_DIR'] = cache.name; "
)
_IMPORT = "import numpy, whfast; y = numpy.sin(numpy.arange(900.0) / 99); "
_IMPORT += "y += numpy.random.default_rng(0).normal(0, 0.2, 900); "
_BAND = "whfast.smooth(y, 'auto').interval()"
_README = "y = [9.5, 24.8, 19.8, 5.8, 10.3, numpy.nan, 27.5, 12.4, 35.6, 51.7]; "
_CALLS = {  # and the most that each may take, in trivial compilations
    "lam given": ("whfast.smooth(y, 1600)", 7),
    "the README's example": (f"{_README}{_BAND}", 4),
    "auto with gaps and a band": (f"y[::9] = numpy.nan; {_BAND}", 5),
    "auto with Robust": ("whfast.smooth(y, 'auto', reweight=whfast.Robust())", 7),
    "a baseline by auto": ("whfast.smooth(y, 'auto', reweight=whfast.Baseline())", 7),
    "a stream": ("whfast.Stream(1600).push(y)", 7),
    "counts": ("whfast.graduate_counts((20 + 9 * y[::20]).round(), 1000)", 7),
    "norm 1": ("whfast.graduate(y, 30, norm=1)", 7),
    "sprague with two breaks": ("whfast.sprague(y[::20], 2)", 7),
}
SCRIPTS = {
    "cache warm": f"{_IMPORT}whfast.smooth(y, 1600)",
    **{f"cache cold, {name}": f"{_COLD}{_IMPORT}{call}" for name, (call, _) in _CALLS.items()},
    "trivial Numba function": "import numba; numba.njit(lambda x: x + 1)(1)",
}
MOST = {"cache warm": 1.2} | {f"cache cold, {name}": most for name, (_, most) in _CALLS.items()}


def _run(name: str) -> None:
    subprocess.run([sys.executable, "-W", "ignore", "-c", SCRIPTS[name]], check=True)


def times(name: str) -> list[float]:
    """The time of a script, and that of the trivial one."""
    scripts = name, "trivial Numba function"
    rounds = [[timeit.timeit(partial(_run, own), number=1) for own in scripts] for _ in range(3)]
    return [min(own) for own in zip(*rounds, strict=True)]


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
