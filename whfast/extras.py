"""Import an optional dependency when it is first needed."""

import importlib
from types import ModuleType

from whfast.errors import WhfastError


class MissingExtraError(WhfastError, ImportError):
    """An optional dependency is not installed."""


def require(module: str, extra: str) -> ModuleType:
    """The named module, or an error that gives the install command."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f'this needs {module.partition(".")[0]}: run `pip install ".[{extra}]"` '
            "in a clone of whfast"
        ) from error
