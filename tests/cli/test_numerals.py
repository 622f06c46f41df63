"""The kernels that read and write large files give Python's own doubles and numerals."""

import numpy as np
import pytest

from whfast.cli.io.columns import Packed
from whfast.cli.io.writing import _numerals


def awkward(rng):
    sizes = 10.0 ** rng.uniform(-8, 19, 40_000)
    tens, twos = 10.0 ** np.arange(-6, 18), 2.0 ** np.arange(-20, 60)
    edges = np.r_[tens, twos, 0.5 * np.arange(99), 2.0**50 + np.arange(9) / 4]
    rounded = [float(f"{size:.{k % 17}e}") for k, size in enumerate(sizes)]
    values = np.r_[sizes, rounded, sizes.astype("f4"), edges, *np.nextafter(edges, [[0], [np.inf]])]
    return values * rng.choice([-1, 1], len(values))


def test_a_double_is_written_as_repr_writes_it(rng):
    values = np.r_[awkward(rng), np.nan, np.inf, -0.0]
    assert _numerals(values).listed() == [repr(value) for value in values.tolist()]


@pytest.mark.parametrize(
    "spelling", ["{!r}", "{:.3f}", "{:+.6E}", "{:.0f}.", "{:.25f}", "{:09.2f}"]
)
def test_a_numeral_is_read_as_float_reads_it(spelling, rng):
    texts = [*map(spelling.format, awkward(rng).tolist()), ".5", "-.25e+2", "9007199254740993"]
    truth = np.array([float(text) for text in texts])
    assert Packed.of(texts).numbers(False).tobytes() == truth.tobytes()
    commas = Packed.of([text.replace(".", ",") for text in texts])
    assert commas.numbers(True).tobytes() == truth.tobytes()
