"""`whfast precompile`."""

import argparse

from whfast.cli.commands.status import working
from whfast.warming import precompile


def run(arguments: argparse.Namespace) -> None:
    with working("compiling"):
        precompile(arguments.order or (2,), cpu=arguments.cpu)
