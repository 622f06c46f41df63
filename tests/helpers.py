"""Data and tools that several test files use."""

import json
import subprocess
import sys
import textwrap
import tracemalloc
from pathlib import Path

import numpy as np

ROOT = Path(__file__).parents[1]
DATA = ROOT / "tests" / "data"


def table(name):
    return json.loads((DATA / f"{name}.json").read_text())


def sine(n, period=50.0, noise=0.3, seed=0):
    """A noisy sine; `n` may be the shape of a batch."""
    errors = np.random.default_rng(seed).standard_normal(n)
    return np.sin(2 * np.pi / period * np.arange(errors.shape[-1])) + noise * errors


def with_gaps(y, share, seed=1):
    return np.where(np.random.default_rng(seed).random(np.shape(y)) < share, np.nan, y)


def python(*arguments, **options):
    """Run a new interpreter."""
    options = {"capture_output": True, "text": True, "timeout": 600, "cwd": ROOT, **options}
    return subprocess.run([sys.executable, *map(str, arguments)], **options)


def script(code, **options):
    """The output of a script that must succeed."""
    done = python("-c", textwrap.dedent(code), **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def allocated(call):
    """The peak of allocations in MB, on a second call, so that compiling is not counted."""
    call()
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def wave(n, noise=0.3, seed=0):
    """One and a half periods, at any length."""
    return np.sin(np.linspace(0, 9, n)) + noise * np.random.default_rng(seed).normal(size=n)
