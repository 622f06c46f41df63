"""The speed targets of groups and files."""

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import data, peers
from benchmarks.timing import Call, Case, Race
from whfast import smooth

_POLARS = """
import polars, scipy.signal
frame = polars.read_csv("in.csv")
values = scipy.signal.whittaker_henderson(frame["y"].to_numpy(), lamb=1600.0).x
frame.with_columns(y_smooth=values).write_csv("out.csv")
"""


def _groups(arrangement: str) -> Race:
    keys = np.repeat(np.arange(10_000), data.rng().integers(20, 401, 10_000))
    if arrangement == "by time":
        keys = keys[np.argsort(np.arange(len(keys)) - keys.searchsorted(keys), kind="stable")]
    elif arrangement == "shuffled":
        keys = data.rng().permutation(keys)
    frame = peers.module("pandas").DataFrame({"key": keys, "y": data.noisy_sine(len(keys))})

    def rival() -> Call:
        solve, y = peers.module("scipy.signal").whittaker_henderson, frame.y.to_numpy()

        def loop() -> data.Array:  # this is quicker than `transform`
            values = np.empty(len(y))
            for rows in frame.groupby("key").indices.values():
                values[rows] = solve(y[rows], lamb=100.0).x
            return values

        return loop

    return Race(partial(smooth, frame.y, 100, by=frame.key), rival)


def _python(folder: tempfile.TemporaryDirectory[str], *arguments: str) -> None:
    subprocess.run([sys.executable, *arguments], cwd=folder.name, check=True, capture_output=True)


def _file() -> Race:
    """Whole processes, from one CSV file to another."""
    folder, rows = tempfile.TemporaryDirectory(), np.c_[: 10**6, data.noisy_sine(10**6)]
    np.savetxt(Path(folder.name, "in.csv"), rows, "%d,%.6f", header="t,y", comments="")
    flags = ("--column", "y", "--lam", "1600", "-o", "out.csv")
    ours = partial(_python, folder, "-m", "whfast", "smooth", "in.csv", *flags)
    return Race(ours, lambda: partial(_python, folder, "-c", _POLARS))


CASES = {
    "10,000 groups": Case("pandas, SciPy", 8, partial(_groups, "together"), 30),
    "10,000 groups, rows by time": Case("pandas, SciPy", 8, partial(_groups, "by time"), 30),
    "10,000 groups, rows shuffled": Case("pandas, SciPy", 8, partial(_groups, "shuffled"), 30),
    "CSV of 1e6 rows": Case("polars, SciPy", 0.75, _file, 1),
}
