"""Files larger than memory."""

import _thread
import signal
import threading

import numpy as np
import pytest

from tests.helpers import allocated, sine, with_gaps
from tests.reference import error
from whfast import smooth
from whfast.engine import Runner

N = 6_000_000


def mapped(path, values, mode="r"):
    np.save(path, values)
    return np.load(path, mmap_mode=mode)


@pytest.mark.parametrize("kind", [np.float32, np.float64])
@pytest.mark.parametrize(
    ("lam", "gaps", "weighted"),
    [(1600, 0, False), (1600, 0.01, True), (1e14, 0.01, False), ("gcv", 0, False)],
)
def test_memory_is_bounded(kind, lam, gaps, weighted, tmp_path, rng):
    y = with_gaps(sine(N), gaps).astype(kind)
    w = rng.uniform(0, 2, N).astype(kind) if weighted else None
    truth = smooth(y, lam, weights=w).values
    y, out = mapped(tmp_path / "y.npy", y), mapped(tmp_path / "out.npy", 0 * truth, "r+")
    w = mapped(tmp_path / "w.npy", w) if weighted else None
    assert allocated(lambda: smooth(y, lam, weights=w, out=out, workers=2)) < 16
    assert error(out, truth) < (1e-10 if kind is np.float64 else 2e-7)


@pytest.mark.parametrize("gaps", [0, 0.01])
def test_one_file_mapped_twice_is_smoothed_in_place(gaps, tmp_path):
    y = with_gaps(sine(500_000), gaps)
    source = mapped(tmp_path / "y.npy", y)
    smooth(source, 1600, out=np.load(tmp_path / "y.npy", mmap_mode="r+"))
    assert error(source, smooth(y, 1600).values) < 1e-12


def test_progress_shows_a_bar_only_on_request(capsys):
    smooth(sine(100_000))
    assert capsys.readouterr() == ("", "")
    smooth(sine(100_000), progress=True)
    printed = capsys.readouterr()
    assert (printed.out, "100%" in printed.err) == ("", True)


@pytest.mark.parametrize("workers", [1, 3])
def test_ctrl_c_stops_every_thread_between_pieces(workers, monkeypatch, request):
    pieces, advance, lock = [], Runner.advance, threading.Lock()

    def counting(self, points):
        with lock:
            pieces.append(points)
            if len(pieces) == 5:
                _thread.interrupt_main()
        advance(self, points)

    y, out = np.broadcast_to(np.float32(1), 10**9), np.empty(1, np.float32)
    smooth(y[:100_000])
    monkeypatch.setattr(Runner, "advance", counting)
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job has none
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, handler))
    with pytest.raises(KeyboardInterrupt):
        smooth(y, out=np.lib.stride_tricks.as_strided(out, y.shape, (0,)), workers=workers)
    assert sum(pieces) < 10**8
