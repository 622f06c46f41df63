"""The layers, the types, the cost of importing, and the install."""

import ast
import inspect
import re
import sys
import typing

import pytest

import whfast
from tests.helpers import ROOT, python, script

# From the bottom. Parts on one line do not import each other.
LAYERS = [
    "hints kinds names forking",
    "errors durations",
    "extras factorisation",
    "pictures",
    "codegen",
    "kernels.orders kernels.vectors kernels.text kernels.numerals kernels.numbering",
    "kernels.interpolation kernels.spacing",
    "kernels.smoother kernels.banded kernels.shape kernels.selection",
    "kernels.optimise",
    "inputs",
    "engine results",
    "selection",
    "grouping",
    "graduation grid shape embedding response",
    "smoothing counts jit cabi",
    "streams operators sklearn",
    "warming",
    "cli.flag_values",
    "cli.io cli.parser",
    "cli.commands",
    "cli.main",
    "__main__",
]
LEVEL = {part: level for level, line in enumerate(LAYERS) for part in line.split()}
WITH_A_FACE = {
    "pictures",
    "codegen",
    "inputs",
    "engine",
    "results",
    "selection",
    "grouping",
    "grid",
    "embedding",
}
PATHS = [path for path in (ROOT / "whfast").rglob("*.py") if path.name != "__init__.py"]


def name_of(path):
    return ".".join(path.relative_to(ROOT / "whfast").with_suffix("").parts)


def part_of(name):
    return next(part for part in LEVEL if f"{name}.".startswith(f"{part}."))


def imports(path):
    """Each import as (module, the name taken from it)."""
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom):
            yield from ((node.module, alias.name) for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from ((alias.name, "") for alias in node.names)


def test_imports_point_down_and_go_through_a_folders_face():
    assert len(PATHS) > 100
    for path in PATHS:
        own = part_of(name_of(path))
        for module, name in imports(path):
            if module == "whfast" and own.startswith("cli"):  # it uses the public interface
                continue
            if module.partition(".")[0] == "whfast":
                part = part_of(f"{module}.{name}".removeprefix("whfast."))
                assert part == own or LEVEL[part] < LEVEL[own], (path, module)
                if part != own and part in WITH_A_FACE:
                    assert module == f"whfast.{part}", (path, module)


def test_only_codegen_uses_numbas_private_interfaces():
    for path in PATHS:
        outside = {m for m, _ in imports(path) if m.startswith(("numba.", "llvmlite"))}
        assert part_of(name_of(path)) == "codegen" or outside <= {"numba.extending"}, path


def test_no_public_parameter_or_result_is_any():
    for module in (whfast, whfast.jit, whfast.cabi, whfast.response):
        for thing in (getattr(module, name) for name in module.__all__):
            members = vars(thing).items() if inspect.isclass(thing) else [("f", thing)]
            for name, member in members:
                made = name == "__init__" and not issubclass(thing, whfast.Fit)
                function = getattr(member, "func", member)
                if inspect.isfunction(function) and (made or not name.startswith("_")):
                    assert typing.Any not in function.__annotations__.values(), function


def test_a_users_program_passes_a_strict_type_check_and_its_mistakes_do_not():
    pytest.importorskip("mypy")
    program = ROOT / "tests" / "typed_program.py"
    done = python("-m", "mypy", "--strict", "--config-file=", "--follow-imports=silent", program)
    assert done.returncode == 0, done.stdout
    assert len(re.findall(r"# type: ignore\[", program.read_text())) > 10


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


def test_a_missing_extra_names_the_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(whfast.WhfastError, match=r'pip install "\.\[plot\]"'):
        whfast.smooth([1, 2, 4, 3], 1).plot()
