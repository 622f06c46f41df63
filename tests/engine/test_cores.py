import math
import os

import pytest

from tests.helpers import script
from whfast.engine import cores


@pytest.fixture
def eight(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(8), raising=False)
    monkeypatch.setattr(cores, "cpu_quota", lambda: math.inf)
    for name in ("OMP_NUM_THREADS", "NUMBA_NUM_THREADS"):
        monkeypatch.delenv(name, raising=False)


@pytest.mark.parametrize("name", ["OMP_NUM_THREADS", "NUMBA_NUM_THREADS"])
@pytest.mark.parametrize(
    ("text", "wanted"), [("3", 3), (" 2,1", 2), ("64", 8), ("0", 8), ("", 8), ("many", 8)]
)
def test_a_limit_in_the_environment(eight, monkeypatch, name, text, wanted):
    monkeypatch.setenv(name, text)
    assert cores.usable_cores() == wanted


@pytest.mark.parametrize(("quota", "wanted"), [(0.2, 1), (2.5, 3), (20, 8)])
def test_a_quota_is_rounded_up(eight, monkeypatch, quota, wanted):
    monkeypatch.setattr(cores, "cpu_quota", lambda: quota)
    assert cores.usable_cores() == wanted


@pytest.mark.parametrize(
    ("membership", "files", "wanted"),
    [
        (None, {}, math.inf),
        ("0::/", {"cpu.max": "max 100000"}, math.inf),
        ("0::/elsewhere", {"cpu.max": "150000 100000\n"}, 1.5),
        ("0::/pod/box", {"pod/cpu.max": "200000 100000", "pod/box/cpu.max": "4 1"}, 2),
        ("3:cpu:/a", {"cpu/a/cpu.cfs_quota_us": "50", "cpu/a/cpu.cfs_period_us": "100"}, 0.5),
        ("3:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100"}, math.inf),
    ],
)
def test_the_quota_of_a_container(tmp_path, membership, files, wanted):
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (files | {"proc/self/cgroup": membership} if membership else {}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert cores.cpu_quota(tmp_path) == wanted


def test_with_a_limit_of_one_no_thread_is_started():
    code = """
        import threading, numpy as np, whfast
        whfast.smooth(np.ones((4000, 400)), 100)
        print(threading.active_count())
    """
    assert script(code, env={**os.environ, "OMP_NUM_THREADS": "1"}) == "1\n"
