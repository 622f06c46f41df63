"""Run a command and report its errors. Nothing here imports Numba."""

import importlib
import os
import sys
import warnings
from collections.abc import Sequence

from whfast import WhfastError
from whfast.cli.io.files import is_closed_pipe
from whfast.cli.parser import build_parser


def _show_warning(message: object, *_: object, **__: object) -> None:
    print(f"whfast: warning: {message}", file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status: 2 for bad input, 128 plus a signal's number."""
    arguments = build_parser().parse_args(argv)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            command = importlib.import_module(f"whfast.cli.commands.{arguments.command}")
            with importlib.import_module("whfast.cli.commands.status").compiling_announced():
                command.run(arguments)
        sys.stdout.flush()
    except KeyboardInterrupt as stop:
        return getattr(stop, "status", 130)
    except MemoryError:
        print("whfast: error: the table does not fit in memory; split it", file=sys.stderr)
        return 2
    except (WhfastError, OSError) as error:
        if isinstance(error, OSError) and is_closed_pipe(error):
            # The reader has what it wants. Python would complain again when it flushes at exit.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 0
        named = isinstance(error, OSError) and error.filename is not None
        text = f"{error.filename}: {error.strerror}" if named else error  # type: ignore[union-attr]
        print("whfast: error:", *str(text).splitlines(), file=sys.stderr)
        return 2
    return 0
