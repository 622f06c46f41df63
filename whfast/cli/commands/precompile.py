"""`whfast precompile`."""

import argparse
import io
import tempfile
from contextlib import redirect_stderr
from pathlib import Path

from whfast.cli.commands import smooth
from whfast.cli.commands.status import working
from whfast.cli.io.fast_reading import SMALLEST
from whfast.cli.parser import build_parser
from whfast.warming import precompile


def _copy_a_table() -> None:
    """A large file is read and written by kernels that the library has no use for."""
    with tempfile.TemporaryDirectory() as folder, redirect_stderr(io.StringIO()):
        path = Path(folder, "table.csv")
        rows = (f"{'ab'[k % 2]},{k % 97 / 8}\n" for k in range(SMALLEST // 4))
        path.write_text("key,y\n" + "".join(rows), "utf-8")
        flags = "--by", "key", "--lam", "100", "-o", str(path.with_stem("smoothed"))
        smooth.run(build_parser().parse_args(["smooth", str(path), *flags]))


def run(arguments: argparse.Namespace) -> None:
    _copy_a_table()
    with working("compiling"):
        precompile(arguments.order or (2,), cpu=arguments.cpu)
