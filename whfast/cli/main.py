"""Parse the command line and report errors. Nothing here imports Numba."""

import argparse
import importlib
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any, NoReturn

from whfast import WhfastError, __version__


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {message} (see {self.prog} --help)\n")


def _lam(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text.lower()


def _command(commands: Any, name: str, summary: str, examples: str) -> argparse.ArgumentParser:
    parser: argparse.ArgumentParser = commands.add_parser(
        name,
        help=summary,
        description=f"{summary.capitalize()}.",
        epilog=f"examples:\n{examples}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--order", type=int, default=2, help="order of the differences (default 2)")
    return parser


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="whfast", description="Whittaker-Henderson smoothing.", allow_abbrev=False
    )
    parser.add_argument("--version", action="version", version=f"whfast {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    add = _command(
        commands,
        "smooth",
        "smooth columns of a CSV file, or a .npy array of any size",
        "  whfast smooth temperature.csv\n"
        "  whfast smooth gdp.csv --column gdp --lam 1600 -o trend.csv\n"
        "  whfast smooth big.npy --lam 1e4 -o smooth.npy",
    ).add_argument
    add(
        "file",
        metavar="FILE",
        help="a CSV file with a header, - for standard input, or a .npy file",
    )
    add(
        "--lam",
        type=_lam,
        default="gcv",
        help="a number, or gcv (default), reml, loocv, aic, bic, vcurve",
    )
    add("--column", action="append", metavar="NAME", help="a column to smooth; may be repeated")
    add("--x", metavar="NAME", help="a column of positions: numbers or ISO dates")
    add("--weights", metavar="NAME", help="a column of weights; for a .npy file, another .npy file")
    add("--axis", type=int, help="for a .npy file, the axis to smooth along (default: the last)")
    add("-o", "--output", metavar="FILE", help="where to write (default: standard output)")

    add = _command(
        commands,
        "stream",
        "smooth numbers from standard input as they arrive",
        "  sensor | whfast stream --lam 1e4 --lag 20",
    ).add_argument
    add("--lam", type=float, required=True, help="the weight of the roughness")
    add("--lag", type=int, help="answer this many points late (default: once a value is final)")
    add("--digits", type=int, default=12, help="digits in which a value must be final (default 12)")
    return parser


def _show_warning(message: Any, *_: Any, **__: Any) -> None:
    print(f"whfast: warning: {message}", file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status: 2 for bad input, 130 if interrupted."""
    arguments = _parser().parse_args(argv)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            importlib.import_module(f"whfast.cli.{arguments.command}").run(arguments)
        sys.stdout.flush()
    except BrokenPipeError:
        # The reader has what it wants. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except KeyboardInterrupt:
        return 130
    except (WhfastError, OSError) as error:
        named = isinstance(error, OSError) and error.filename is not None
        text = f"{error.filename}: {error.strerror}" if named else error  # type: ignore[union-attr]
        print(f"whfast: error: {text}", file=sys.stderr)
        return 2
    return 0
