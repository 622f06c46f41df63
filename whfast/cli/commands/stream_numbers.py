"""`whfast stream` without `--column`: numbers in between white space, and out one to a line."""

import math
import re
from argparse import Namespace

import numpy as np

from whfast.cli.commands.job import refuse
from whfast.cli.commands.stream_state import Output, Sensor, open_stream
from whfast.cli.io.numbers import parse_number, plain_numbers
from whfast.errors import InputError
from whfast.hints import Array, Saved

_LONGEST_NUMBER = 1000
_EMPTY_LINE = re.compile(r"\n[^\S\n]*(?=\n)")


class Numbers:
    """Empty lines are gaps once a word follows them. Until then they are in `_rest`."""

    unit = "value"

    def __init__(self, options: Namespace, output: Output, saved: Saved | None) -> None:
        flags = "x spacing weights delimiter dates by max_keys late"
        refuse(options, "without --column", *flags.split())
        self._sensor = Sensor(open_stream(options)) if saved is None else Sensor.restored(saved)
        self._rest = "" if saved is None else "\n" * (saved["empty_lines"] + 1)
        self._output, self._mark, self._gaps = output, options.decimal, options.missing or ()
        self._codes = [own for word in self._gaps if (own := self._number(word)) is not None]

    @property
    def _empty_lines(self) -> int:
        return max(self._rest.count("\n") - 1, 0)

    @property
    def taken(self) -> int:
        return self._sensor.stream.pushed + self._empty_lines

    def _number(self, word: str) -> float | None:
        """Unless the decimal mark is given, 1,234 could be either of two numbers, or both."""
        return None if "," in word and not self._mark else parse_number(word, self._mark or ".")

    def _words(self, text: str, ended: bool) -> list[str]:
        text = self._rest + text
        end = len(text.rstrip())
        if not ended and 0 < end == len(text):  # the last word's end may not have arrived
            end -= length if (length := len(text.rsplit(None, 1)[-1])) <= _LONGEST_NUMBER else 0
            end = len(text[:end].rstrip())
        self._rest = "" if ended else re.sub(r"[^\S\n]+", " ", text[end:])
        return _EMPTY_LINE.sub("\nNA", text[:end]).split()

    def take(self, text: str, ended: bool) -> None:
        words, stream = self._words(text, ended), self._sensor.stream
        plain = None if self._mark == "," else plain_numbers(words)
        if plain is None:
            values = [math.nan if word in self._gaps else self._number(word) for word in words]
        else:
            values = plain.tolist()
        start, pieces, push, codes = stream.pushed, [np.empty(0)], stream.push, self._codes
        try:
            for value in values:
                if value is None:
                    word = words[stream.pushed - start]
                    advice = "; give --decimal" * ("," in word and not self._mark)
                    raise InputError(
                        f"{word[:40]!r} is not a finite number or a mark of a gap such as NA"
                        + advice
                    )
                if len(own := push(math.nan if value in codes else value)):
                    pieces.append(own)
        except InputError as error:
            self._rest = ""
            raise InputError(f"value {stream.pushed + 1}: {error}") from None
        finally:
            self._write(self._sensor.fresh(np.concatenate(pieces)))

    def _write(self, values: Array) -> None:
        if len(values):
            self._output.unsent.append("\n".join(map(repr, values.tolist())) + "\n")
            self._output.count += len(values)

    def finish(self) -> None:
        self._write(self._sensor.flush())

    def saved(self) -> Saved:
        return self._sensor.saved() | {"empty_lines": self._empty_lines}
