import subprocess
import sys

import numpy as np
import pytest

from tests.helpers import python, sine, with_gaps
from tests.reference import error
from whfast import smooth

COMMAND = ["-m", "whfast", "stream", "--lam", "100"]


def test_the_output_is_the_batch_result():
    y = with_gaps(sine(20_000), 0.01)
    done = python(*COMMAND, input="\n".join(map(str, y)))
    assert error(np.array(done.stdout.split(), float), smooth(y, 100).values) < 1e-11


def test_a_bad_value_is_placed():
    done = python(*COMMAND, "--lag", "0", input="1 2\nthree 4\n")
    assert (done.returncode, len(done.stdout.split())) == (2, 2)
    assert "value 3: 'three'" in done.stderr


def test_it_answers_as_numbers_arrive_and_ends_quietly_on_a_closed_pipe():
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    with subprocess.Popen([sys.executable, *COMMAND, "--lag", "1"], bufsize=0, **pipes) as process:
        process.stdin.write(b"1\n2\n")
        assert float(process.stdout.readline()) == pytest.approx(1)
        process.stdout.close()
        process.stdin.write(b"3\n")
        assert (process.wait(60), process.stderr.read()) == (0, b"")


@pytest.mark.parametrize(
    ("data", "flags"),
    [
        (b"1\n\n2.5\r\n\r\n#N/A\n4\n\n", []),
        ("1 NA 2,5 . - 4".encode("utf-16"), ["--decimal", ","]),
    ],
)
def test_gaps_and_spellings(data, flags):
    done = python(*COMMAND, *flags, input=data, text=False)
    truth = smooth([1, np.nan, 2.5, np.nan, np.nan, 4], 100).values
    assert error(np.array(done.stdout.split(), float), truth) < 1e-11


def test_a_comma_is_not_guessed():
    assert "--decimal" in python(*COMMAND, input="1,234\n").stderr
