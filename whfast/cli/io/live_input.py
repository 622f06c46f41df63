"""Standard input as it arrives, and the signals that end the wait for it."""

import codecs
import os
import re
import select
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from whfast.cli.io.decoding import evident_encoding
from whfast.errors import InputError

_READ = 1 << 16
_STOPS = [getattr(signal, n) for n in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, n)]
_PATIENCE = 2.0  # seconds; a signal that is repeated sooner may only have been passed on
_CP1252 = {0xDC00 + k: bytes([k]).decode("cp1252", "replace") for k in range(128, 256)}
_UNDECODED = re.compile("[\udc80-\udcff\ufffd]")


def note(text: str) -> None:
    print(f"whfast: note: {text}", file=sys.stderr, flush=True)


class Stopped(KeyboardInterrupt):
    """By a signal. `status` is that which a shell gives for it."""

    def __init__(self, number: int) -> None:
        self.status = 128 + number


class LiveInput:
    """A signal is noted in `stopped`, and cuts nothing short but the wait for input."""

    def __init__(self, encoding: str | None) -> None:
        self.stopped: Stopped | None = None
        self.ended = self._waiting = self._after_return = self._warned = False
        self._decoder: codecs.IncrementalDecoder | None = None
        self._encoding, self._since = encoding, 0.0
        try:
            b"a".decode(encoding or "utf-8", "replace")
        except LookupError:
            raise InputError(
                f"--encoding {encoding} is not known; try a name like cp1250"
            ) from None

    def _on_signal(self, number: int, _: object) -> None:
        if self.stopped is None:
            self.stopped, self._since = Stopped(number), time.monotonic()
        if self._waiting or time.monotonic() > self._since + _PATIENCE:
            self._waiting = False
            raise self.stopped

    @contextmanager
    def heeding_signals(self) -> Iterator[None]:
        main = threading.current_thread() is threading.main_thread()
        heeded = [n for n in _STOPS if main and signal.getsignal(n) not in (signal.SIG_IGN, None)]
        before = {number: signal.signal(number, self._on_signal) for number in heeded}
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, handler)

    def read(self, timeout: float | None = None) -> str:
        """The text that has come, with plain line ends. Windows has no `timeout`."""
        source, got = sys.stdin.fileno(), list[bytes]()
        try:
            self._waiting = True
            timed = timeout is not None and sys.platform != "win32"
            if not self.stopped and (not timed or select.select([source], [], [], timeout)[0]):
                got.extend(map(os.read, [source], [_READ]))  # no handler runs between the two
            self._waiting = False
        except Stopped:
            pass
        self.ended = got == [b""] and not self.stopped
        return self._decoded(got[0]) if got and (got[0] or self.ended) else ""

    def _decoded(self, data: bytes) -> str:
        if self._decoder is None:
            known = self._encoding or evident_encoding(data)
            errors = "replace" if known else "surrogateescape"
            self._decoder = codecs.getincrementaldecoder(known or "utf-8")(errors)
        text = self._decoder.decode(data, not data)
        if not text.isascii():
            if not self._warned and _UNDECODED.search(text):
                note("the input's encoding is in doubt; name it with --encoding")
                self._warned = True
            text = text.translate(_CP1252 | {0xFEFF: None})
        if text:
            skipped = re.match(r"(\r?\n)?" * self._after_return, text)
            self._after_return, text = text[-1] == "\r", text[len(skipped[0]) if skipped else 0 :]
        return (re.sub(r"\r\r?\n|\r", "\n", text) if "\r" in text else text).rstrip("\x1a")
