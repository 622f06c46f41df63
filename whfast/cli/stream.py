"""`whfast stream`: numbers in, separated by white space; numbers out, one to a line."""

import os
import sys
from argparse import Namespace

from whfast.cli.table import parse_number
from whfast.errors import InputError
from whfast.inputs import Array
from whfast.smoothing.stream import Stream

_READ = 1 << 16
_LONGEST_NUMBER = 1000


def _send(values: Array) -> None:
    if len(values):
        sys.stdout.write("\n".join(map(repr, values.tolist())) + "\n")
        sys.stdout.flush()


def run(arguments: Namespace) -> None:
    stream = Stream(
        arguments.lam, order=arguments.order, lag=arguments.lag, digits=arguments.digits
    )
    rest, count, more = b"", 0, True
    while more:
        data = os.read(sys.stdin.fileno(), _READ)
        words, rest, more = (rest + data).split(), b"", bool(data)
        if more and not data[-1:].isspace() and len(words[-1]) <= _LONGEST_NUMBER:
            rest = words.pop()  # its end has not arrived
        values = [parse_number(word.decode("utf-8-sig", "replace")) for word in words]
        good = values.index(None) if None in values else len(values)
        _send(stream.push(values[:good]))
        count += good
        if good < len(values):
            word = words[good].decode(errors="replace")
            raise InputError(f"value {count + 1}: {word!r:.40} is not a finite number, NA or NaN")
    _send(stream.flush())
