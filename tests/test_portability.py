"""What differs on Windows and macOS, imitated: POSIX calls, open files, code pages, long double."""

import errno
import os
import sys
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.helpers import ROOT, python, sine
from tests.reference import Dense
from whfast import smooth
from whfast.cli.io.files import is_closed_pipe
from whfast.cli.main import main

WITHOUT_POSIX = """
import os, signal, sys
for name in (
    "fork forkpty register_at_fork sched_getaffinity sched_setaffinity process_cpu_count lockf "
    "getuid geteuid sysconf mkfifo fchmod fchown chown pread pwrite posix_fadvise posix_fallocate"
).split():
    vars(os).pop(name, None)
for name in "SIGPIPE SIGALRM SIGHUP alarm setitimer pthread_sigmask pthread_kill".split():
    vars(signal).pop(name, None)
sys.modules.update(dict.fromkeys("fcntl resource pwd grp termios".split()))
"""


def test_every_module_imports_and_the_work_is_done_without_posix(tmp_path):
    y = sine(400)
    np.save(tmp_path / "in.npy", y)
    np.savetxt(tmp_path / "in.csv", y, header="y", comments="")
    program = """
import importlib, pathlib, numpy as np, whfast
from whfast.cli.main import main
home = pathlib.Path(whfast.__file__).parent
for path in home.rglob("[a-z]*.py"):
    importlib.import_module(".".join(("whfast", *path.relative_to(home).with_suffix("").parts)))
y = np.load("in.npy")
np.save("batch.npy", whfast.smooth(np.tile(y, (4000, 1)), 100).values[-1])
capped = whfast.graduate(y, 100, constraints=[whfast.Bounds(-9, 1)], solver="osqp")
np.save("osqp.npy", capped.values)
for arguments in "smooth in.npy -o out.npy", "smooth in.csv -o out.csv", "stream":
    assert main([*arguments.split(), "--lam", "100"]) == 0
"""
    environment = {**os.environ, "PYTHONPATH": str(ROOT)}
    numbers = " ".join(map(str, y))
    done = python("-c", WITHOUT_POSIX + program, cwd=tmp_path, env=environment, input=numbers)
    assert done.returncode == 0, done.stderr
    found = [np.load(tmp_path / name) for name in ("batch.npy", "out.npy")]
    found += [np.loadtxt(tmp_path / "out.csv", delimiter=",", skiprows=1)[:, 1]]
    found += [np.array(done.stdout.split(), float)]
    assert_allclose(found, [Dense(y, 100.0).values] * 4, atol=1e-9)
    assert np.load(tmp_path / "osqp.npy").max() == pytest.approx(1)


@pytest.mark.skipif(sys.platform != "linux", reason="looks in /proc")
@pytest.mark.parametrize(
    "arguments",
    [
        "in.npy -o out.npy --lam 100",
        "in.npy -o out.npy --plot a.png",
        "in.npy -o in.npy --lam auto",
        "in.npy -o out.npy --robust",
        "in.npy -o weights.npy --weights weights.npy",
        "in.csv -o in.csv",
        "in.csv -o out.parquet",
        "in.csv -o out.xlsx --covariance c.npy",
    ],
)
def test_no_file_is_renamed_or_replaced_while_it_is_open(arguments, tmp_path, monkeypatch):
    """Windows refuses to."""
    monkeypatch.chdir(tmp_path)
    y = sine(200_000 if "npy" in arguments.split()[0] else 50)
    np.save("in.npy", y)
    np.save("weights.npy", y + 9)
    np.savetxt("in.csv", y[:50], header="y", comments="")
    replace, replaced = Path.replace, []

    def strict(draft, target):
        held = [os.path.realpath(fd) for fd in Path("/proc/self/fd").iterdir()]
        assert not {str(draft), str(target)} & {*held, *Path("/proc/self/maps").read_text().split()}
        replaced.append(target.name)
        return replace(draft, target)

    monkeypatch.setattr(Path, "replace", strict)
    assert main(["smooth", *arguments.split()]) == 0
    assert arguments.split()[2] in replaced


def test_a_closed_pipe_is_known_by_the_error_that_windows_gives(monkeypatch):
    error = OSError(errno.EINVAL, "Invalid argument")
    monkeypatch.setattr(sys, "platform", "linux")
    assert not is_closed_pipe(error)
    monkeypatch.setattr(sys, "platform", "win32")
    assert is_closed_pipe(error)
    assert not is_closed_pipe(OSError(errno.EINVAL, "Invalid argument", "a?.csv"))


def test_a_line_at_uneven_x_is_known_where_long_double_is_double(monkeypatch, rng):
    monkeypatch.setattr(np, "longdouble", np.float64)  # as on Windows and Apple silicon
    x = np.cumsum(rng.integers(1, 9, 100_000)).astype(float)
    assert smooth(3 * x + 1, "gcv", x=x).edf == pytest.approx(2, abs=0.1)


def test_a_stream_writes_utf8_whatever_the_code_page():
    done = python(
        *["-m", "whfast", "stream", "--lam", "10", "--column", "v"],
        env={**os.environ, "PYTHONIOENCODING": "cp1252"},
        input="city,v\nŁódź,1\nZürich,2\nOslo,4\n",
        encoding="utf-8",
    )
    assert [line.split(",")[0] for line in done.stdout.split()[1:]] == ["Łódź", "Zürich", "Oslo"]


def test_dates_in_a_named_zone():
    """Windows has no database of zones; the package `tzdata` supplies it."""
    zone, hours = ZoneInfo("Europe/Oslo"), np.arange(12)
    start = datetime(2024, 3, 30, 20, tzinfo=UTC)  # the clocks go forward that night
    x = [(start + timedelta(hours=int(hour))).astimezone(zone) for hour in hours]
    assert_allclose(smooth(hours, 1e3, x=x).values, hours, atol=1e-9)
