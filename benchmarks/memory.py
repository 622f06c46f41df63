"""asv: memory. `track_allocated` is the peak of Python's and NumPy's allocations, in MB."""

import tempfile
import tracemalloc
from pathlib import Path
from typing import ClassVar

import numpy as np

from benchmarks import data
from benchmarks.timing import Call
from whfast import Stream, smooth

_PIECE = 65_536


def allocated(call: Call) -> float:
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def _stream(n: int) -> Call:
    piece = data.noisy_sine(_PIECE)

    def run() -> None:
        stream = Stream(1600)
        for _ in range(n // _PIECE):
            stream.push(piece)

    return run


def _mapped(folder: str, n: int, lam: float | str, gaps: float) -> Call:
    y, out = (np.memmap(Path(folder, name), np.float32, "w+", shape=n) for name in ("y", "out"))
    y.reshape(-1, 10**6)[:] = data.with_gaps(data.noisy_sine(10**6), gaps)
    return lambda: smooth(y, lam, out=out)


def _in_memory(lam: float | str) -> Call:
    y, out = data.noisy_sine(10**7), np.empty(10**7)
    return lambda: smooth(y, lam, out=out).gcv


CASES = {
    "1e7 points, lam given": lambda folder: _in_memory(1600),
    "1e7 points, lam by GCV": lambda folder: _in_memory("gcv"),
    "stream of 1e7": lambda folder: _stream(10**7),
    "stream of 1e8": lambda folder: _stream(10**8),
    "float32 memmap of 1e7, 1% missing": lambda folder: _mapped(folder, 10**7, 1600, 0.01),
    "float32 memmap of 1e8, 1% missing": lambda folder: _mapped(folder, 10**8, 1600, 0.01),
    "float32 memmap of 1e8, lam by GCV": lambda folder: _mapped(folder, 10**8, "gcv", 0.0),
}


class Memory:
    params: ClassVar = [list(CASES)]
    param_names: ClassVar = ["case"]
    timeout = 300

    def setup(self, case: str) -> None:
        self.folder = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
        self.call = CASES[case](self.folder.name)
        self.call()

    def teardown(self, case: str) -> None:
        self.folder.cleanup()

    def peakmem_process(self, case: str) -> None:
        self.call()

    def track_allocated(self, case: str) -> float:
        return allocated(self.call)

    track_allocated.unit = "MB"  # type: ignore[attr-defined]
