"""An output that cannot be written gives status 2 and one line, and leaves nothing behind."""

import errno
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.helpers import ROOT, python, wave

ENVIRONMENT = {**os.environ, "PYTHONPATH": str(ROOT)}


def test_a_full_disk_under_a_mapped_output(tmp_path):
    """The disk is a tmpfs of 1 MB, in a mount namespace of the test's own."""
    np.save(tmp_path / "in.npy", wave(500_000))
    (tmp_path / "disk").mkdir()
    mount = "mount -t tmpfs -o size=1m none disk"

    def run(script):
        command = ["unshare", "-rm", "sh", "-c", script, sys.executable]
        return subprocess.run(
            command, cwd=tmp_path, capture_output=True, text=True, env=ENVIRONMENT
        )

    if not shutil.which("unshare") or run(mount).returncode:
        pytest.skip("no small disk can be made here")
    done = run(f'{mount}; "$0" -m whfast smooth in.npy --lam 9 -o disk/o.npy; echo $?; ls -A disk')
    assert done.stdout == "2\n"
    assert done.stderr == "whfast: error: cannot write disk/o.npy: No space left on device\n"


@pytest.mark.parametrize("ending", ["xlsx", "csv", "parquet", "npy"])
def test_a_file_that_may_not_grow(ending, tmp_path):
    resource = pytest.importorskip("resource")
    pd.DataFrame({"v": wave(20_000)}).to_csv(tmp_path / "in.csv", index=False)
    done = python(
        *f"-m whfast smooth in.csv --lam 100 -o o.{ending}".split(),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000)),
        cwd=tmp_path,
        env=ENVIRONMENT,
    )
    assert (done.returncode, done.stderr.count("\n")) == (2, 1), done.stderr
    assert os.listdir(tmp_path) == ["in.csv"]


def test_room_is_taken_by_writing_where_it_cannot_be_reserved(whfast, monkeypatch):
    def unsupported(*_):
        raise OSError(errno.EOPNOTSUPP, "not supported")

    monkeypatch.setattr(os, "posix_fallocate", unsupported, raising=False)
    np.save("in.npy", np.asfortranarray(np.arange(300_000.0).reshape(3, -1)))
    whfast("smooth in.npy -o out.npy --lam 100")
    assert np.allclose(np.load("out.npy"), np.load("in.npy"))


@pytest.mark.skipif(sys.platform != "linux", reason="looks in /proc")
def test_a_failed_draft_is_unmapped_before_it_is_removed(whfast, monkeypatch):
    unlink = Path.unlink

    def as_on_windows(path, missing_ok=False):
        if str(path) in Path("/proc/self/maps").read_text():
            raise PermissionError(errno.EACCES, "Sharing violation", str(path))
        unlink(path, missing_ok)

    monkeypatch.setattr(Path, "unlink", as_on_windows)
    np.save("in.npy", np.r_[wave(50), np.inf])
    assert "is infinite" in whfast("smooth in.npy -o out.npy --lam 100").error
    assert os.listdir() == ["in.npy"]
