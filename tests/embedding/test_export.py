"""`whfast export`, through programs that run with no Python and an empty environment."""

import ctypes
import itertools
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from tests.helpers import ROOT, python, sine, with_gaps
from tests.reference import Precise, error
from whfast import Stream, jit, smooth
from whfast.cli.main import main
from whfast.embedding.workspace import least_work_size

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the commands are Linux's")
STRICT = ["-Wall", "-Wextra", "-Werror", "-pedantic", "-O2"]


def tool(*command, folder=None):
    if shutil.which(str(command[0])) is None:
        pytest.skip(f"{command[0]} is not installed")
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, cwd=folder)
    assert done.returncode == 0, done.stderr
    return done.stdout


def exported(factory, *flags):
    tool("cc", "--version")
    folder = factory.mktemp("exported") / "lib"
    done = python("-m", "whfast", "export", folder, *flags)
    assert done.returncode == 0, done.stderr
    return folder


@pytest.fixture(scope="module")
def lib(tmp_path_factory):
    return exported(tmp_path_factory, "--orders", "2,3")


@pytest.fixture(scope="module", params=["c", "c++", "fortran", "shared"])
def trend(request, lib):
    program, static, source = (
        lib.parent / request.param,
        lib / "libwhfast.a",
        ROOT / "examples" / "trend.c",
    )
    commands = {
        "c": ["cc", "-std=c99", *STRICT, "-I", lib, source, static, "-lm"],
        "c++": ["c++", *STRICT, "-I", lib, "-x", "c++", source, "-x", "none", static],
        "fortran": [
            "gfortran",
            "-std=f2018",
            *STRICT,
            "-Wno-maybe-uninitialized",
            lib / "whfast.f90",
            source.with_suffix(".f90"),
            static,
        ],
        "shared": ["cc", source, f"-Wl,-rpath,{lib}"],
    }
    flags = (
        tool("pkg-config", "--cflags", "--libs", lib / "whfast.pc").split()
        if request.param == "shared"
        else []
    )
    tool(*commands[request.param], *flags, "-o", program, folder=lib.parent)
    return program


def run(program, numbers, *arguments):
    text = "".join(f"{number!r}\n" for number in np.asarray(numbers).tolist())
    return subprocess.run(
        [program, *map(str, arguments)], input=text, capture_output=True, text=True, env={}
    )


@pytest.mark.parametrize(
    ("n", "order", "lam"), [(20, 2, 5), (700, 2, 1e20), (700, 3, 1e-3), (700, 3, 1e12)]
)
def test_the_examples_keep_the_accuracy_promise(trend, n, order, lam):
    y = with_gaps(2 + sine(n), 0.05)
    assert (
        error(
            np.array(run(trend, y, lam, order).stdout.split(), float), Precise(y, lam, order).values
        )
        < 1e-10
    )


def test_a_long_gap_and_the_search_for_lam(trend):
    y = sine(2400)
    y[200:2200] = np.nan
    assert (
        error(np.array(run(trend, y, 1, 3).stdout.split(), float), Precise(y, 1, 3).values) < 1e-9
    )
    assert float(run(trend, y, 0, 2).stderr.split()[1]) == pytest.approx(smooth(y).lam, rel=1e-5)


def test_an_order_that_was_not_exported_gives_a_status(trend):
    for lam in (0, 10):
        done = run(trend, sine(100), lam, 1)
        assert done.returncode and "this order was not exported" in done.stderr


def test_two_threads_at_once_under_traps_and_another_rounding(lib, rng):
    program, source = lib.parent / "threads", Path(__file__).with_name("library.c")
    tool("cc", "-pthread", "-I", lib, source, lib / "libwhfast.a", "-lm", "-o", program)
    y, w = sine(500), rng.uniform(0.5, 2, 500)
    y[40:44], w[40:44] = np.nan, 0
    done = run(program, np.array([500, *y.tolist(), *w.tolist()], object))
    assert done.returncode == 0
    for order, found in zip(
        (2, 3), np.array(done.stdout.split(), float).reshape(2, 2, -1), strict=True
    ):
        assert max(error(own, Precise(y, 1e8, order, w).values) for own in found) < 1e-10


def test_it_shows_only_its_own_names_and_needs_only_the_maths_library(lib):
    symbols = [
        line.split()[-2:] for line in tool("nm", lib / "libwhfast.a").splitlines() if " " in line
    ]
    shown = sorted(name for kind, name in symbols if kind.isupper() and kind != "U")
    declared = re.findall(r"^\w[^(]*?(whfast_\w+)\(", (lib / "whfast.h").read_text(), re.M)
    assert shown == sorted(declared) and len(shown) == 15
    allowed = "ceil exp floor fma log memcpy memmove memset pow sqrt tgamma _GLOBAL_OFFSET_TABLE_"
    allowed += " asinh atan2 cos exp2 hypot ldexp log2 sin sincos"
    assert {name for kind, name in symbols if kind == "U"} <= set(allowed.split())
    sections = [line.split()[:2] for line in tool("size", "-A", lib / "libwhfast.a").splitlines()]
    assert not any(int(row[1]) for row in sections if row[:1] in ([".data"], [".bss"]))


def test_a_native_library_and_its_refusals(tmp_path_factory):
    library = ctypes.CDLL(
        str(exported(tmp_path_factory, "--orders", "2", "--cpu", "native") / "libwhfast.so")
    )
    y, out, work = sine(1000), np.zeros(1000), np.zeros(jit.workspace_size(1000, 2))
    n, lam = ctypes.c_int64(1000), ctypes.c_double(50.0)
    assert library.whfast_workspace_size(n, 2) <= 8 * 1000
    assert library.whfast_solve(n, work.ctypes, y.ctypes, out.ctypes) == jit.NOT_FACTORED
    assert (
        library.whfast_smooth(n, y.ctypes, None, lam, 11, out.ctypes, work.ctypes) == jit.BAD_ORDER
    )
    assert library.whfast_smooth(n, y.ctypes, None, lam, 2, None, work.ctypes) == jit.SHORT_OUT
    assert not out.any()
    assert library.whfast_smooth(n, y.ctypes, None, lam, 2, out.ctypes, work.ctypes) == 0
    assert error(out, Precise(y, 50, 2).values) < 1e-12


def test_nothing_is_touched_outside_the_stated_sizes(lib):
    program, source = lib.parent / "bounds", Path(__file__).with_name("bounds.c")
    tool("cc", "-g", *STRICT, "-I", lib, source, lib / "libwhfast.a", "-lm", "-o", program)
    tool(program, *range(12, 1100, 7), 6300, 16_384, 32_768, 40_000, 262_145)
    if shutil.which("valgrind"):
        tool("valgrind", "-q", "--error-exitcode=1", program, 12, 100, 256, 700, 33_000)


def test_no_workspace_is_larger_than_a_releases():
    for n, order in itertools.product([0, 1, 63, 64, 255, 256, 300, 10**6], range(1, 11)):
        assert least_work_size(n, order) <= jit.workspace_size(n, order)


def test_every_fortran_interface(lib):
    sources = lib / "whfast.f90", Path(__file__).with_name("every_function.f90")
    tool("gfortran", "-std=f2018", *sources, lib / "libwhfast.a", "-o", "every", folder=lib.parent)
    tool(lib.parent / "every")


def test_the_cmake_example(lib):
    build, y, stream = lib.parent / "build", with_gaps(sine(200), 0.1), Stream(1e4, lag=20)
    tool("cmake", "-S", ROOT / "examples" / "cmake", "-B", build, f"-DCMAKE_PREFIX_PATH={lib}")
    tool("cmake", "--build", build)
    found = np.array(run(build / "logger", y).stdout.split(), float)
    assert error(found, np.append(stream.push(y), stream.flush())) < 1e-12


def test_a_missing_linker_says_what_to_install(monkeypatch, tmp_path, capsys):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("CC", raising=False)
    assert main(["export", str(tmp_path / "lib")]) == 2
    assert "apt install gcc" in capsys.readouterr().err
    assert not (tmp_path / "lib").exists()


@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize(("n", "offset"), [(5, 0), (21, 0), (150, 1e9), (3000, 0)])
@pytest.mark.parametrize("criterion", ["gcv", "reml"])
def test_the_compiled_search_finds_the_lam_of_smooth(order, n, offset, criterion, rng):
    y, w = offset + with_gaps(sine(n), 0.1 * (n > 5)), rng.uniform(0.5, 2, n)
    out, work, fit = (
        np.empty(n),
        np.empty(jit.workspace_size(n, order)),
        smooth(y, criterion, order=order, weights=w),
    )
    status, lam = getattr(jit, f"smooth_{criterion}")(y, w, order, out, work)
    assert (status, lam) == (0, pytest.approx(fit.lam, rel=1e-4))
    assert error(out, fit.values) < 1e-5
    assert jit.smooth_gcv(y, -w, order, out, work)[0] == jit.BAD_WEIGHTS
