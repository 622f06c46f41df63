"""`whfast stream`: numbers in, separated by white space; numbers out, one to a line."""

import codecs
import os
import re
import sys
from argparse import Namespace
from collections.abc import Iterator

from whfast.cli.commands.job import refuse
from whfast.cli.commands.stream_rows import open_stream, stream_rows
from whfast.cli.io.decoding import evident_encoding
from whfast.cli.io.numbers import parse_number, plain_numbers
from whfast.errors import InputError
from whfast.hints import Array

_READ = 1 << 16
_LONGEST_NUMBER = 1000
_EMPTY_LINE = re.compile(r"\n[^\S\n]*(?=\n)")


def _words() -> Iterator[list[str]]:
    """The words of standard input as they arrive. An empty line before a word is a gap."""
    data = os.read(sys.stdin.fileno(), _READ)
    decoder = codecs.getincrementaldecoder(evident_encoding(data) or "utf-8-sig")("replace")
    rest = ""
    while True:
        text = rest + decoder.decode(data, not data)
        end = len(text.rstrip())
        if data and 0 < end == len(text):  # the last word's end may not have arrived
            end -= length if (length := len(text.rsplit(None, 1)[-1])) <= _LONGEST_NUMBER else 0
            end = len(text[:end].rstrip())
        yield _EMPTY_LINE.sub("\nNA", text[:end]).split()
        if not data:
            return
        rest, data = re.sub(r"[^\S\n]+", " ", text[end:]), os.read(sys.stdin.fileno(), _READ)


def _send(values: Array) -> None:
    if len(values):
        sys.stdout.write("\n".join(map(repr, values.tolist())) + "\n")
        sys.stdout.flush()


def run(options: Namespace) -> None:
    if options.column:
        stream_rows(options)
        return
    refuse(options, "without --column", "x", "spacing", "weights", "missing", "delimiter", "dates")
    stream, count = open_stream(options, None), 0
    for words in _words():
        plain = None if options.decimal == "," else plain_numbers(words)
        if plain is None:
            # Unless the decimal mark is given, 1,234 could be either of two numbers, or both.
            values = [
                None
                if "," in w and not options.decimal
                else parse_number(w, options.decimal or ".")
                for w in words
            ]
            good = values.index(None) if None in values else len(values)
            _send(stream.push(values[:good]))
            if good < len(values):
                advice = "; give --decimal" * ("," in words[good] and not options.decimal)
                raise InputError(
                    f"value {count + good + 1}: {words[good][:40]!r} is not a finite number "
                    f"or a mark of a gap such as NA{advice}"
                )
        else:
            _send(stream.push(plain))
        count += len(words)
    _send(stream.flush())
