"""The sizes at which the code may change its way, read from the code."""

import ast
import functools
import importlib
import itertools

from tests.helpers import ROOT
from whfast.engine import Facts, plan

# Whatever a least-squares fit of a series does not pass through.
_OTHERS = {"cli", "codegen", "counts", "embedding", "grid", "pictures", "shape", "streams"}
_OTHERS |= {"optimise", "solving", "__main__"}


def _whole_numbers(path):
    """Each constant of a module, and each number that is compared with something."""
    parts = path.relative_to(ROOT).with_suffix("").parts
    module = importlib.import_module(".".join(parts).removesuffix(".__init__"))
    found = [value for name, value in vars(module).items() if name.isupper()]
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Compare):
            found += [getattr(side, "value", None) for side in (node.left, *node.comparators)]
    return {value for value in found if type(value) is int}


def _changes_of_plan(order, lam, weights):
    def route(n):
        return plan(Facts("values", n, order, lam, weights=weights)).route

    for low, high in itertools.pairwise(2**k for k in range(4, 25)):
        if route(low) != route(high):
            while high - low > 1:
                middle = (low + high) // 2
                low, high = (middle, high) if route(middle) == route(low) else (low, middle)
            yield low


@functools.cache
def thresholds():
    paths = [p for p in ROOT.glob("whfast/**/*.py") if not _OTHERS & {p.stem, *p.parts[-3:-1]}]
    found = set().union(*map(_whole_numbers, paths))
    for facts in itertools.product((1, 2, 3), (1.0, 1e4, 1e7), ("none", "shared")):
        found.update(_changes_of_plan(*facts))
    return sorted(found)
