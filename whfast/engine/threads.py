"""Share pieces of work among threads, show progress, and stop promptly.

Numba's own `parallel=True` aborts after a fork or when called from several threads. So the
kernels are serial and release the GIL, and a plain pool runs them.
"""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import TYPE_CHECKING, TypeVar

from whfast.engine.cores import usable_cores

if TYPE_CHECKING:
    from tqdm import tqdm

Item = TypeVar("Item")

_MOST_HELPERS = 256


def _new_pool() -> None:
    global _pool
    _pool = ThreadPoolExecutor(_MOST_HELPERS, "whfast")  # threads start only when needed


_pool: ThreadPoolExecutor
_new_pool()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_new_pool)


class _AbandonedError(Exception):
    """Another thread has failed or been interrupted."""


class Runner:
    """The threads and the progress bar of one call. It is `quiet` if gaps need no digits."""

    __slots__ = ("_bar", "_failures", "_workers", "quiet")

    def __init__(
        self, workers: int | None = None, progress: bool = False, quiet: bool = False
    ) -> None:
        self._workers, self.quiet = workers, quiet
        self._failures: list[BaseException] = []
        self._bar: tqdm | None = None
        if progress:
            from tqdm import auto

            self._bar = auto.tqdm(unit_scale=True)

    @property
    def workers(self) -> int:
        return self._workers or usable_cores()

    def __enter__(self) -> "Runner":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()

    def inner(self, workers: int | None = 1, quiet: bool = False) -> "Runner":
        """A runner for use inside one piece of work. It stops with this one, and shows nothing.

        With None it has the same threads.
        """
        runner = Runner(workers or self._workers, False, quiet or self.quiet)
        runner._failures = self._failures
        return runner

    def stage(self, label: str, total: int, unit: str = " points") -> None:
        """Start the bar again. With a total of zero it only counts."""
        if self._bar is not None:
            self._bar.set_description(label, refresh=False)
            self._bar.unit = unit
            self._bar.reset(total)

    def advance(self, points: int) -> None:
        """Count a finished piece. Long loops call this, and so end when another thread fails."""
        if self._failures:
            raise _AbandonedError
        if self._bar is not None:
            with self._bar.get_lock():
                self._bar.update(
                    min(points, self._bar.total - self._bar.n) if self._bar.total else points
                )

    def share(self, work: Callable[[Iterator[Item]], None], items: Sequence[Item]) -> None:
        """Call `work` in each thread, this one included, on one shared iterator of `items`."""
        queue = iter(items)
        threads = min(self.workers, len(items)) if len(items) > 1 else 1
        if threads <= 1:
            work(queue)
            return

        def guarded() -> None:
            try:
                work(queue)
            except BaseException as failure:
                self._failures.append(failure)

        helpers: list[Future[None]] = []
        with suppress(RuntimeError):  # no more threads, or the interpreter is closing
            helpers.extend(_pool.submit(guarded) for _ in range(threads - 1))
        guarded()
        for helper in helpers:
            # No helper may still be writing when the caller gets its arrays back.
            while not (helper.cancel() or helper.done()):
                try:
                    helper.result()
                except KeyboardInterrupt as interrupt:
                    self._failures.append(interrupt)
        if self._failures:
            raise self._failures[0]
