"""Keep a forked child from inheriting a lock that another thread holds, and so waiting for ever."""

# The last hook to be registered runs first. These two lock in theirs, and must do so after us.
import concurrent.futures.thread  # noqa: F401
import functools
import logging  # noqa: F401
import os
import sys
import threading
import time
import traceback
from typing import TYPE_CHECKING

LOCKS: list["threading.RLock"] = []  # a fork waits until it holds them all; see `codegen.compiler`

_LONGEST_WAIT = 300.0  # seconds; another library's hook may hold what a lock's owner needs

_forker = threading.local()


def _others_import() -> bool:
    """Whether a call of whfast in another thread is importing, and so holds a module's lock."""
    for thread, top in sys._current_frames().items():
        importing = False
        for frame, _ in traceback.walk_stack(top) if thread != threading.get_ident() else ():
            home = str(frame.f_globals.get("__name__"))
            importing |= "importlib._bootstrap" in frame.f_code.co_filename
            if importing and home.partition(".")[0] == "whfast":
                return True
    return False


def _release() -> None:
    while getattr(_forker, "held", None):
        _forker.held.pop().release()


def _hold() -> None:
    """Other threads take these locks in any order, so never wait long while holding one."""
    deadline = time.monotonic() + _LONGEST_WAIT
    while time.monotonic() < deadline:
        _forker.held = []
        _forker.held += (lock for lock in LOCKS if lock.acquire(timeout=0.05))
        if not _others_import() and len(_forker.held) == len(LOCKS):
            return
        _release()
        time.sleep(0.005)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_hold, after_in_parent=_release, after_in_child=_release)

if TYPE_CHECKING or sys.version_info >= (3, 12):
    cached_property = functools.cached_property
else:

    class cached_property(functools.cached_property):
        """Python 3.11's holds one lock for all instances while it computes, or compiles."""

        def __get__(self, instance: object, owner: type | None = None) -> object:
            if instance is None:
                return self
            return vars(instance).setdefault(self.attrname, self.func(instance))
