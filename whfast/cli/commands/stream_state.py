"""What both forms of `whfast stream` keep: streams that outlive a flush, and the text to send."""

import copy
import sys
from argparse import Namespace
from dataclasses import dataclass, field
from typing import Self

import whfast
from whfast.cli.commands.job import refuse
from whfast.cli.commands.smooth import smoothness
from whfast.errors import InputError
from whfast.hints import Array, Saved


def open_stream(options: Namespace, channels: int | None = None) -> whfast.Stream:
    if not isinstance(options.period, float | None) and isinstance(options.spacing, float | None):
        raise InputError("a --period that is a duration needs --x, and --spacing as one too")
    if options.period is None:
        refuse(options, "without --period", "period_kind")
    if not options.robust:
        refuse(options, "without --robust", "max_width")
    if isinstance(lam := smoothness(options)[0], float | whfast.Period):
        refuse(options, "unless lam is chosen from the data", "warmup")
    names = "order", "lag", "digits", "spacing", "max_gap", "warmup", "late"
    given = {name: own for name in names if (own := getattr(options, name)) is not None}
    reweight = whfast.Robust(max_width=options.max_width) if options.robust else None
    return whfast.Stream(lam, channels=channels, reweight=reweight, **given)


@dataclass
class Sensor:
    """The stream of one key. Its next `early` values were written when an earlier input ended."""

    stream: whfast.Stream
    early: int = 0

    def fresh(self, values: Array) -> Array:
        skipped = min(self.early, len(values))
        self.early -= skipped
        return values[skipped:]

    def flush(self) -> Array:
        values = copy.copy(self.stream).flush()[self.early :]
        self.early += len(values)
        return values

    def saved(self) -> Saved:
        return {"stream": self.stream.__getstate__(), "early": self.early}

    @classmethod
    def restored(cls, saved: Saved) -> Self:
        stream = whfast.Stream.__new__(whfast.Stream)
        stream.__setstate__(saved["stream"])
        return cls(stream, saved["early"])


@dataclass
class Output:
    """`count` is that of the rows of data, with those whose text is still `unsent`."""

    unsent: list[str] = field(default_factory=list)
    count: int = 0

    def send(self) -> None:
        """As UTF-8, whatever the encoding of standard output."""
        if self.unsent:
            sys.stdout.flush()
            sys.stdout.buffer.write("".join(self.unsent).encode())
            sys.stdout.buffer.flush()
            self.unsent.clear()
