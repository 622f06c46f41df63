"""The names under which things are stored, and the old names that stored things still use.

A pickle names the module of each class in it. So a public class says that its module is `whfast`,
and its file is free to move. Release 4cc981a did not, and neither does Numba, whose cache of a
user's function names the module of every kernel in it. `_RETIRED` keeps those modules importable.
None of their names may be given to a real module again.
"""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Self, TypeVar

Class = TypeVar("Class", bound=type)

_OF_8112DDF = """embedding.searching engine.short kernels.choosing kernels.choosing.formulas
kernels.choosing.valleys kernels.smoother.cut kernels.smoother.joins kernels.smoother.ldl
kernels.smoother.segments kernels.smoother.tally"""
# A module's public names lead to today's objects. The names listed here were private classes and
# functions inside a fit. They come back as inert holders, which `results.migration` reads.
_RETIRED = {
    "fit": "",
    "labels": "Layout PandasLayout XarrayLayout",
    "positions": "Positions",
    "graduation.constraints": "Limits()",
    "graduation.equalities": "Conditioned() Conditions()",
    "graduation.options": "",
    "graduation.penalty": "Penalty()",
    "graduation.programme": "Programme Solution() Term()",
    "graduation.result": "Graduated",
    "graduation.rows": "Band() Rows",
    "graduation.solvers": "Outcome() Task",
    "graduation.squares": "Squares",
    "graduation.table": "Source() Table",
    "shape.points": "Points",
    "shape.result": "Shaped",
    "shape.statistics": "",
    "smoothing.hp": "",
    "smoothing.model": "Smoothed",
    "smoothing.problem": "Problem()",
    "smoothing.reweighting": "",
    "smoothing.sample": "Repeats()",
    "smoothing.single": "Options()",
    "smoothing.stream": "",
    "tables": "",
    "tables.counts": "_line",
    "tables.grid": "table_variances",
    "tables.result": "Tabulated",
    "tables.surface": "Surface",
    # In users' cached functions, which also need the symbols that `embedding` defines.
    "kernels.embedded": "",
    "kernels.short": "",
    "kernels.survey": "Survey() Units()",
    **dict.fromkeys(_OF_8112DDF.split(), ""),
    "kernels.smoother.survey": "Survey() Units()",
    "kernels.smoother.rotations": "Factor() Turn()",
}
_PACKAGES = {"whfast.tables", "whfast.kernels.choosing"}
# The graph of a stored Dask array names functions and classes, which must still work.
_MOVED = {
    "inputs.clocks": "inputs.times",
    "inputs.holders": "inputs.containers",
    "smoothing.call": "inputs.call",
    "smoothing.lazy": "smoothing.dask_arrays",
}
_RETIRED |= dict.fromkeys(_MOVED, "")


def public(kind: Class) -> Class:
    """Have a class pickled, and shown, under its name in `whfast`."""
    kind.__module__ = "whfast"
    return kind


class _Fields(tuple[object, ...]):
    """What is left of a named tuple, which `_RETIRED` marks with brackets."""

    def __new__(cls, *fields: object) -> Self:
        return super().__new__(cls, fields)


def _todays(name: str) -> object:
    package = sys.modules["whfast"]
    return getattr(package if name in package.__all__ else package.errors, name)


class _Retired:
    """Finds and loads the retired modules."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        if not name.startswith("whfast.") or name.removeprefix("whfast.") not in _RETIRED:
            return None
        return ModuleSpec(name, self, is_package=name in _PACKAGES)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        own = module.__name__.removeprefix("whfast.")
        if own == "smoothing.call":
            vars(module)["Call"] = import_module("whfast.inputs.call").StoredCall
        if own in _MOVED:
            vars(module)["__getattr__"] = import_module(f"whfast.{_MOVED[own]}").__getattribute__
            return
        for entry in _RETIRED[own].split():
            name, bases = entry.removesuffix("()"), (_Fields,) if entry.endswith("()") else ()
            setattr(module, name, type(name, bases, {"__module__": module.__name__}))
        vars(module)["__getattr__"] = lambda name: (
            object.__getattribute__(module, name) if name.startswith("_") else _todays(name)
        )
        if own.startswith(("kernels.", "engine.", "embedding.")):
            import_module("whfast.jit")


def keep_retired_modules() -> None:
    """Let the import system find them, after it has looked for real ones."""
    sys.meta_path.append(_Retired())
