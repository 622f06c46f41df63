"""`whfast export`."""

import sys
from argparse import Namespace
from pathlib import Path

import whfast
from whfast.cli.commands.status import working
from whfast.embedding import export
from whfast.inputs import check_order


def run(options: Namespace) -> None:
    orders = sorted({check_order(order) for order in options.orders})
    with working("compiling"):
        names = export(Path(options.folder), orders, options.cpu, whfast.__version__)
    print(f"wrote {', '.join(names)} in {options.folder}", file=sys.stderr)
