"""The disk cache, under damage, full disks, crowds, forks and zip files."""

import ast
import os
import shutil
import subprocess
import sys

import pytest

from tests.helpers import ROOT, python, script
from whfast.codegen import cache
from whfast.codegen.processors import IS_X86, PORTABLE

# Two small kernels, of which one calls a helper. They keep a cold start short.
USE = """
import numpy as np
from whfast.kernels.smoother.prescan import prescan
from whfast.kernels.smoother.fit_sums import weighted_sums
weighted_sums(np.ones(2), np.ones(2), np.ones(2), True, np.zeros(2))
out = np.empty(6)
prescan(np.array([1.0, np.nan, -3.0]), np.empty(0), out)
print(out[0], out[4], len(prescan.stats.cache_hits))
"""
COLD, WARM = "2.0 3.0 0\n", "2.0 3.0 1\n"


@pytest.fixture
def environment(tmp_path):
    return {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path / "cache")}


def files(tmp_path):
    return sorted(path for path in (tmp_path / "cache").rglob("*") if path.is_file())


def test_a_damaged_file_is_compiled_again_and_replaced(environment, tmp_path):
    assert script(USE, env=environment) == COLD
    paths = files(tmp_path)
    whole = [path.read_bytes() for path in paths]
    assert len(paths) == 2
    for damaged in (
        [content[: len(content) // 2] for content in whole],
        [content[:2000] + bytes(1000) + content[3000:] for content in whole],
        whole[::-1],  # each is sound, but is the other's code
    ):
        for path, content in zip(paths, damaged, strict=True):
            path.write_bytes(content)
        assert script(USE, env=environment) == COLD
    assert script(USE, env=environment) == WARM


def test_a_write_that_fails_is_no_cache(environment, tmp_path):
    pytest.importorskip("resource")
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))"
    assert script(full + USE, env={**environment, "PYTHONDONTWRITEBYTECODE": "1"}) == COLD
    assert files(tmp_path) == []


def test_a_crowd_that_starts_cold_leaves_a_sound_cache(environment, tmp_path):
    tiles = "prescan(np.ones((3, 16)), np.ones((3, 16)), np.empty((6, 16)))\n"
    codes = [USE + tiles, USE.replace("out = np", tiles + "out = np")] * 2
    crowd = [
        subprocess.Popen([sys.executable, "-c", code], env=environment, cwd=ROOT, stdout=-1)
        for code in codes
    ]
    assert [process.communicate()[0].split()[:2] for process in crowd] == [[b"2.0", b"3.0"]] * 4
    assert [path.suffix for path in files(tmp_path)] == [".nbc"] * 3
    assert script(codes[1], env=environment) == "2.0 3.0 2\n"


def test_a_change_deep_in_the_imports_renews_the_cache_and_clears_the_old(tmp_path):
    shutil.copytree(ROOT / "whfast", tmp_path / "whfast", ignore=lambda *_: ["__pycache__"])
    environment = {**os.environ, "NUMBA_CACHE_DIR": ""}
    assert script(USE, env=environment, cwd=tmp_path) == COLD
    source = tmp_path / "whfast" / "codegen" / "arithmetic.py"
    source.write_text(source.read_text().replace("where(a > b, a, b)", "where(a < b, a, b)"))
    assert script(USE, env=environment, cwd=tmp_path) == "2.0 0.0 0\n"
    assert len(list(tmp_path.rglob("*.nbc"))) == 2


@pytest.mark.parametrize("folder", ["cache", ""])
def test_a_cache_serves_a_package_that_has_moved(folder, tmp_path):
    shutil.copytree(ROOT / "whfast", tmp_path / "a" / "whfast", ignore=lambda *_: ["__pycache__"])
    for name, expected in ("a", COLD), ("b", WARM):
        (tmp_path / "a").rename(home := tmp_path / name)
        environment = {**os.environ, "NUMBA_CACHE_DIR": folder and str(home / folder)}
        assert script(USE, env=environment, cwd=home) == expected


def test_a_cache_that_cannot_be_written_is_read_and_another_takes_the_rest(environment, tmp_path):
    assert script(USE, env=environment) == COLD
    before, homes = files(tmp_path), ["HOME", "XDG_CACHE_HOME", "LOCALAPPDATA"]
    shutil.copytree(ROOT / "whfast", tmp_path / "whfast", ignore=lambda *_: ["__pycache__"])
    locked = """
import os, pathlib
write, given = pathlib.Path.write_bytes, os.environ["NUMBA_CACHE_DIR"]
os.access = lambda path, mode: not str(path).startswith(given)
def refusing(path, content):
    if not os.access(path, os.W_OK):
        raise PermissionError
    return write(path, content)
pathlib.Path.write_bytes = refusing
"""
    code = locked + USE.replace("out = np", "prescan(*[np.ones((6, 16))] * 3)\nout = np")
    options = {"env": environment | dict.fromkeys(homes, str(tmp_path / "home")), "cwd": tmp_path}
    assert [script(code, **options) for _ in range(2)] == [WARM, "2.0 3.0 2\n"]
    assert files(tmp_path) == before


def test_a_portable_cache_serves_other_processors(environment, tmp_path):
    portable = "from whfast.codegen import compile_portably; compile_portably(2)"
    assert script(USE + portable, env=environment) == COLD
    assert len(files(tmp_path)) >= 2 * len(PORTABLE)
    older = [("generic", "")] + [("nehalem", "+sse4.2")] * IS_X86
    for name, features in older:
        own = {"NUMBA_CPU_NAME": name, "NUMBA_CPU_FEATURES": features}
        assert script(USE, env=environment | own) == WARM
    # This processor under another name finds no code of its own, and runs the best that it can.
    own = {"NUMBA_CPU_NAME": "x86-64" if IS_X86 else "cortex-a53"}
    assert script(USE, env=environment | own) == WARM


def test_a_stamp_covers_every_module_that_is_imported():
    def named(path):
        return ".".join(path.relative_to(ROOT / "whfast").with_suffix("").parts)

    paths = {named(path).removesuffix(".__init__"): path for path in ROOT.glob("whfast/**/*.py")}
    for name, path in paths.items():
        wanted = set()
        for node in ast.parse(path.read_bytes()).body:
            if isinstance(node, ast.ImportFrom):
                children = (f"{node.module}.{alias.name}" for alias in node.names)
                wanted |= {own if own[7:] in paths else node.module for own in children}
            elif isinstance(node, ast.Import):
                wanted |= {alias.name for alias in node.names}
        ours = {own.removeprefix("whfast.") for own in wanted if own.startswith("whfast.")}
        assert set(cache._imported(path.read_bytes())) == ours, name
    assert "embedding.lam_search" in cache._imported(paths["embedding.c_entry"].read_bytes())


def test_it_imports_from_a_zip_file_and_still_caches(tmp_path):
    shutil.copytree(ROOT / "whfast", tmp_path / "in" / "whfast", ignore=lambda *_: ["__pycache__"])
    archive = shutil.make_archive(tmp_path / "packed", "zip", tmp_path / "in")
    homes = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "LOCALAPPDATA"], str(tmp_path))
    environment = {**os.environ, **homes, "PYTHONPATH": archive, "NUMBA_CACHE_DIR": ""}
    code = "import whfast; assert '.zip' in whfast.__file__; whfast.smooth" + USE
    assert [script(code, env=environment, cwd=tmp_path) for _ in range(2)] == [COLD, WARM]


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.parametrize("stage", ["importing", "compiling", "a diagnostic"])
def test_a_fork_while_another_thread_compiles_does_not_hang(stage, environment):
    code = f"""
import os, signal, sys, threading, time, whfast
work = lambda: whfast.smooth([1.0, 3, 2, 5], 1, order=1, method="ldl").values
if {stage!r} != "importing":
    from numba.core.compiler_lock import global_compiler_lock
    from whfast import smooth
if {stage!r} == "a diagnostic":
    fits = [smooth([1.0, 3, 2, 5], 1, order=1, method="ldl") for _ in range(2)]
    work = lambda: fits.pop().leverage
threading.Thread(target=work).start()
while "numba" not in sys.modules:
    time.sleep(0.001)
while {stage!r} != "importing" and global_compiler_lock._lock.acquire(False):
    global_compiler_lock._lock.release()
    time.sleep(0.001)
if not (child := os.fork()):
    signal.alarm(120)
    os._exit(len(work()))
print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))
"""
    assert script(code, env=environment) == "4\n"


@pytest.mark.parametrize("call", ["smooth([1, 2, 4.0], 1)", "cabi.smooth_address()"])
def test_a_disabled_jit_is_refused_by_name(call):
    code = f"from whfast import *; print(response.sigma_from_lam(3)); {call}"
    done = python("-c", code, env={**os.environ, "NUMBA_DISABLE_JIT": "1"})
    assert done.stdout == "0.5\n"
    assert "WhfastError: whfast cannot run with NUMBA_DISABLE_JIT" in done.stderr


def test_a_terminal_is_told_of_compiling_once_and_only_on_the_first_run(environment):
    code = f"""
import sys
from whfast.cli.commands.status import compiling_announced
sys.stderr.isatty = lambda: sys.argv[1] == "terminal"
with compiling_announced():
    exec({USE!r})
"""
    first, second = (python("-c", code, "terminal", env=environment) for _ in range(2))
    assert (first.stderr.count("first run only"), second.stderr) == (1, "")
    shutil.rmtree(environment["NUMBA_CACHE_DIR"])
    piped = python("-c", code, "pipe", env=environment)
    assert (piped.stdout, piped.stderr) == (COLD, "")
