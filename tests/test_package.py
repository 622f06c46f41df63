"""The layers, the cost of importing, and the install."""

import ast
import os
import sys

import pytest

from tests.helpers import ROOT, script
from whfast import WhfastError, smooth

LAYERS = {
    "kernels": 0,
    **dict.fromkeys(["smoothing", "jit", "cabi", "response"], 2),
    **dict.fromkeys(["graduation", "shape", "tables"], 3),
    **dict.fromkeys(["cli", "__init__", "__main__"], 4),
}
SHARED = 1


def test_imports_point_down():
    paths = list((ROOT / "whfast").rglob("*.py"))
    assert len(paths) > 50
    for path in paths:
        own = LAYERS.get(path.relative_to(ROOT / "whfast").parts[0].removesuffix(".py"), SHARED)
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                base = [node.module] if isinstance(node, ast.ImportFrom) else []
                for name in node.names:
                    package, part, *_ = ".".join([*base, name.name, ""]).split(".")
                    assert package != "whfast" or LAYERS.get(part, SHARED) <= own, (path, part)


def test_importing_everything_compiles_nothing_and_loads_no_extra():
    code = """
import gc, sys
from whfast import *
from numba.core.dispatcher import Dispatcher
print(sum(len(d.signatures) for d in gc.get_objects() if isinstance(d, Dispatcher)))
heavy = {"osqp", "scipy.optimize", "pandas", "xarray", "dask", "matplotlib", "tqdm"}
print(*heavy & {*sys.modules})
"""
    assert script(code).split() == ["0"]


def test_it_runs_where_no_cache_can_be_written():
    code = """
import tempfile
def refuse(*args, **kwargs):
    raise PermissionError("read-only")
tempfile.TemporaryFile = refuse  # Numba's test of each cache folder
import whfast
from whfast.kernels.short import smooth_short
print(whfast.smooth([1, 2, 3], 5, order=1).values[1].round(9), smooth_short.stats.cache_path)
"""
    assert script(code, env=os.environ).split() == ["2.0", "None"]


def test_a_missing_extra_names_the_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(WhfastError, match=r'pip install "\.\[plot\]"'):
        smooth([1, 2, 4, 3], 1).plot()
