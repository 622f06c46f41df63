"""The speed targets of groups, files and the exported library."""

import ctypes
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import data, peers
from benchmarks.timing import Call, Case, Race
from whfast import smooth

_PANDAS = """
import pandas, scipy.signal
frame = pandas.read_csv("in.csv")
frame["y_smooth"] = scipy.signal.whittaker_henderson(frame["y"].to_numpy(), lamb=1600.0).x
frame.to_csv("out.csv", index=False)
"""


def _groups(arrangement: str) -> Race:
    keys = np.repeat(np.arange(10_000), data.rng().integers(20, 401, 10_000))
    if arrangement == "by time":
        keys = keys[np.argsort(np.arange(len(keys)) - keys.searchsorted(keys), kind="stable")]
    elif arrangement == "shuffled":
        keys = data.rng().permutation(keys)
    frame = peers.module("pandas").DataFrame({"key": keys, "y": data.noisy_sine(len(keys))})

    def rival() -> Call:
        solve = peers.module("scipy.signal").whittaker_henderson
        return lambda: frame.groupby("key").y.transform(lambda y: solve(y.to_numpy(), lamb=100.0).x)

    return Race(partial(smooth, frame.y, 100, by=frame.key), rival)


def _python(folder: tempfile.TemporaryDirectory[str], *arguments: str) -> None:
    subprocess.run([sys.executable, *arguments], cwd=folder.name, check=True, capture_output=True)


def _file() -> Race:
    """Whole processes, from one CSV file to another."""
    folder, rows = tempfile.TemporaryDirectory(), np.c_[: 10**6, data.noisy_sine(10**6)]
    np.savetxt(Path(folder.name, "in.csv"), rows, "%d,%.6f", header="t,y", comments="")
    flags = ("--column", "y", "--lam", "1600", "-o", "out.csv")
    ours = partial(_python, folder, "-m", "whfast", "smooth", "in.csv", *flags)
    return Race(ours, lambda: partial(_python, folder, "-c", _PANDAS))


def _exported() -> Race:
    """Both are called from Python, with their arrays ready."""
    folder, n = tempfile.TemporaryDirectory(), 1000
    _python(folder, "-m", "whfast", "export", ".", "--orders", "2", "--cpu", "native")
    library = ctypes.CDLL(str(Path(folder.name, "libwhfast.so")))
    size, order = ctypes.c_int64(n), ctypes.c_int32(2)
    library.whfast_workspace_size.restype = ctypes.c_int64
    y, w = data.noisy_sine(n), data.weights(n)
    arrays = y, w, np.empty(n), np.empty(library.whfast_workspace_size(size, order))
    at = [array.ctypes.data_as(ctypes.c_void_p) for array in arrays]
    ours = partial(library.whfast_smooth, size, *at[:2], ctypes.c_double(1600), order, *at[2:])

    def rival() -> Call:
        bands, dpbsv = np.zeros((3, n), order="F"), peers.module("scipy.linalg.lapack").dpbsv
        differences = np.diff(np.eye(n), 2, axis=0)
        penalty = 1600 * differences.T @ differences
        for k in range(3):
            bands[k, : n - k] = np.diag(penalty, k)
        bands[0] += w
        return partial(dpbsv, bands, w * y, lower=1)

    return Race(ours, rival)


CASES = {
    "10,000 groups": Case("pandas, SciPy", 20, partial(_groups, "together"), 60),
    "10,000 groups, rows by time": Case("pandas, SciPy", 20, partial(_groups, "by time"), 60),
    "10,000 groups, rows shuffled": Case("pandas, SciPy", 20, partial(_groups, "shuffled"), 60),
    "CSV of 1e6 rows": Case("pandas, SciPy", 1, _file, 3),
    "exported, 1000 points": Case("LAPACK, dpbsv", 3, _exported, 8),
}
