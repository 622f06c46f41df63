"""`whfast stream`: answer standard input as it arrives, and lose nothing when that stops."""

import dataclasses
import time
from argparse import Namespace

from whfast.cli.commands.stream_numbers import Numbers
from whfast.cli.commands.stream_rows import Rows
from whfast.cli.commands.stream_state import Output
from whfast.cli.io.checkpoint_file import load_checkpoint, save_checkpoint
from whfast.cli.io.live_input import LiveInput, note
from whfast.errors import InputError

_FREE = ("command", "given", "checkpoint", "encoding", "max_keys")  # may differ after a restart
_INTERVAL, _REST = 1.0, 20  # between saves: at least a second, and 20 times what one took


def _flags(options: Namespace) -> dict[str, str]:
    def shown(value: object) -> str:
        if isinstance(value, list):
            return " ".join(map(repr, value))
        return "" if value is True else str(value).removesuffix(".0")

    return {
        f"--{name.replace('_', '-')}": shown(value)
        for name, value in vars(options).items()
        if name not in _FREE and value is not None and value is not False
    }


class _Run:
    def __init__(self, options: Namespace) -> None:
        self._file, self._flags, self._due = options.checkpoint, _flags(options), 0.0
        self.source = LiveInput(options.encoding)
        saved = None if self._file is None else load_checkpoint(self._file, self._flags)
        self._output = Output() if saved is None else Output(**saved["output"])
        form = Rows if options.column else Numbers
        self._feed = form(options, self._output, saved and saved["feed"])
        self._resumed = saved is not None

    def _say(self, news: str) -> None:
        unit, taken = self._feed.unit, self._feed.taken
        note(
            f"{news} {self._file}, with {taken} {unit}s read and {self._output.count} "
            f"written; feed it from {unit} {taken + 1}"
        )

    def _save(self) -> None:
        if self._file is not None:
            start = time.monotonic()
            state = {"output": dataclasses.asdict(self._output), "feed": self._feed.saved()}
            save_checkpoint(self._file, self._flags, state)
            self._due = start + max(_INTERVAL, _REST * (time.monotonic() - start))

    def _answer(self) -> None:
        source, unsaved = self.source, False
        while not (source.ended or source.stopped):
            text = source.read(max(self._due - time.monotonic(), 0) if unsaved else None)
            self._feed.take(text, source.ended)
            self._output.send()
            unsaved = self._file is not None and (unsaved or bool(text))
            if unsaved and time.monotonic() >= self._due:
                self._save()
                unsaved = False

    def __call__(self) -> None:
        """Text is sent before the state is saved, so after a crash it is repeated and not lost."""
        if self._resumed:
            self._say("resuming from")
        self._save()
        self._due, fault = 0.0, None
        try:
            self._answer()
        except (InputError, OSError) as error:
            fault = error
        stop = fault or self.source.stopped
        try:
            if self._file is None or not stop:
                self._feed.finish()
            self._output.send()
        except InputError:
            if not fault:
                raise
        finally:
            self._save()
        if stop:
            if self._file is not None:
                self._say("saved")
            raise stop


def run(options: Namespace) -> None:
    own = _Run(options)
    with own.source.heeding_signals():
        own()
