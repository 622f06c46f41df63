import io
import shutil
import signal
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pytest import approx

from tests.helpers import ROOT, python, sine, with_gaps
from tests.reference import error
from whfast import Robust, Stream, smooth
from whfast.cli.io import live_input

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


@pytest.fixture
def stream(whfast, monkeypatch, tmp_path):
    """Runs the command in this process, on text that arrives so many bytes at a time."""

    def run(flags, text, at_a_time=1 << 16):
        (tmp_path / "feed").write_bytes(text.encode() if isinstance(text, str) else text)
        with monkeypatch.context() as patch, (tmp_path / "feed").open() as source:
            patch.setattr(sys, "stdin", source)
            patch.setattr(live_input, "_READ", at_a_time)
            return whfast(f"stream {flags}")

    return run


FILES = [
    "v|1||3|4|2||",
    "v||1|3|4|2",
    "v,t|1,a|#N/A,b|3,c|4,d",
    "id,v|a,1|#2,2|c,3|d,4",
    "t,v|1,1||2,5|,|3,|4,2|5,7",
    "u,v|1.5,1|0.5,5|,|3.5,|4.1,2",
    "Station 7||exported 2024-01-01||t,v|1,1|2,5|3,2|4,4",
    "Rows,4||t,v|1,1|2,5|3,2|4,4|5,3|6,1|7,7",
    "t,v|s,°C|1,1|2,5|3,2|4,4",
    "t,v|---,---|1,1|2,5|3,2|4,4",
    "# logger 5|# t,v|1,1|2,5|# restart|3,2|4,4",
    "t,v|1,1|2,5|t,v|3,2|4,4|Total,12||Source: the logger",
    "t,v|1,1|2,5|3,2|4,4|end of the log",
    't,note,v|1,"a, b",1|2,"two|lines",5|3,,2|4,"say ""x""",4',
    "t;v|1;1|2;5,5|3;2,25|4;1,234",
    "sep=;|t;v|1;1|2;5|3;2|4;4",
    "t\tv|1\t1|2\t|3\t2|4\t4",
    "  t    v|  1  1.0|  2  5.0|  3  2.0| 14  4.0",
    "t,v,|1,1,|2,5,|3,2,|4,4,",
    'k,v|Łódź,"1,234"|Zürich,"2,000.5"|Oslo,NA|Rome,999',
    "T,V|1,-999|2,5|3,ERR|4,4|5,1",
]


@pytest.mark.parametrize("rows", FILES)
@pytest.mark.parametrize(
    ("end", "encoding", "at_a_time"),
    [("\n", "utf-8", 999), ("\r\n", "utf-8-sig", 5), ("\r", "utf-16", 6), ("\r\n", "utf-8", 1)],
)
def test_rows_are_read_as_smooth_reads_them(rows, end, encoding, at_a_time, stream, whfast):
    data, flags = rows.replace("|", end).encode(encoding), "--lam 3 --column v"
    flags += " --missing=-999 --missing ERR"
    done, truth = stream(flags, data, at_a_time), whfast(f"smooth in.csv {flags}", data).frame
    assert done.status == 0
    assert_allclose(done.frame.iloc[:, -1], truth.iloc[:, -1], atol=1e-10)
    assert done.frame.iloc[:, 0].equals(truth.iloc[:, 0])


def test_other_encodings_and_a_feed_without_a_header(stream):
    text = "k,v\nZürich,1\nOslo,2\n"
    assert "Zürich" in stream("--lam 3 --column v", text.encode("cp1252")).out
    assert (
        "Łódź" in stream("--lam 3 --column v --encoding cp1250", "k,v\nŁódź,1".encode("cp1250")).out
    )
    assert list(stream("--lam 3 --column 2", "1,5\n2,6\n").frame.column2_smooth) == approx([5, 6])
    assert list(stream("--lam 3 --column 2", text).frame.v_smooth) == approx([1, 2])


def test_the_spelling_of_positions_is_that_of_the_first_rows(stream):
    days = "t,v\n31/01/2024,1\n01/02/2024,2\n03/02/2024,4\n"
    counts = "t,v\n100100,1\n100101,2\n100103,4\n"
    for text, spacing in (days, "1d"), (counts, "1"):
        done = stream(f"--lam 3 --column v --x t --spacing {spacing}", text, 4)
        assert list(done.frame.v_smooth) == approx([1, 2, 4])


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        ("4,four", "row 5, column 'v'"),
        ("4,4,4", "row 5 has 3 cells"),
        ("2,4", "row 5: x is 2"),
        ("4,1e300", "row 5"),
        ('4,"4', "row 5 opens a quotation"),
        ("garbage", "row 5 has 1 cells"),
        ("soon,6", "row 5, column 't'"),
    ],
)
def test_the_rows_before_a_bad_one_are_answered(bad, cause, stream):
    done = stream("--lam 3 --column v --x t --spacing 1", f"t,v\n1,1\n2,2\n3,3\n{bad}\n5,9\n")
    assert (done.status, cause in done.err) == (2, True)
    assert list(pd.read_csv(io.StringIO(done.out)).v_smooth) == approx([1, 2, 3])


@pytest.mark.parametrize(
    ("flags", "text", "cause"),
    [
        ("--column w", "t,v\n1,1\n", "there is no column 'w'; the columns are 't', 'v'"),
        ("--column v", "t;v\n1;1,234\n", "--decimal"),
        ("--column v --by k --max-keys 2", "k,v\na,1\nb,1\nc,1\n", "row 4: 'c'"),
        ("--by k", "1", "without --column"),
        ("--warmup 9", "1", "--warmup"),
        ("--max-width 3", "1", "--robust"),
        ("--encoding none", "1", "not known"),
        ("--checkpoint no/such.json", "1", "cannot write"),
    ],
)
def test_refusals(flags, text, cause, stream):
    done = stream(f"--lam 3 {flags}", text)
    assert (done.status, cause in done.err) == (2, True)


def log(n=900):
    rng = np.random.default_rng(0)
    times = np.datetime64("2024-05-01", "s") + rng.integers(1, 9, n).cumsum()
    frame = pd.DataFrame({"t": times, "k": rng.choice(list("abc"), n), "w": rng.uniform(1, 2, n)})
    return frame.assign(
        a=with_gaps(sine(n), 0.1), b=sine(n, seed=2) + 9.0 * (np.arange(n) % 70 == 9)
    )


def test_each_key_has_its_stream(stream):
    frame = log()
    flags = "--lam 30 --column a --column b --by k --x t --spacing 5s --weights w"
    found = stream(flags, frame.to_csv(index=False)).frame.sort_values("t")
    truth = smooth(frame, 30, by="k", x="t", weights="w", spacing="5s").values
    assert_allclose(found[["a_smooth", "b_smooth"]], truth[["a", "b"]], atol=1e-10)


def test_the_flags_reach_the_library(stream):
    frame = log()
    frame.loc[[50, 51, 400], "t"] = frame.t[0]
    flags = "--lam reml --warmup 200 --robust --lag 4 --max-gap 1 --late drop --x t --spacing 5s"
    found = stream(f"{flags} --column a", frame.to_csv(index=False)).frame
    options = {"warmup": 200, "reweight": Robust(), "lag": 4, "max_gap": 1, "late": "drop"}
    own = Stream("reml", spacing="5s", **options)
    truth = np.append(own.push(frame.a, x=frame.t), own.flush())
    assert_allclose(found.a_smooth, np.insert(truth, [50, 50, 398], np.nan), atol=1e-10)
    assert_allclose(found.a, frame.a)


RESUMED = [
    "--lam 30",
    "--lam gcv --warmup 400 --lag 3 --robust",
    "--lam 30 --column b --robust --x t --spacing 5s --late drop --weights w",
    "--edf 9 --warmup 90 --column a --column b --by k --lag 2 --max-gap 1",
    "--period 1min --column a --by k --x t --spacing 5s",
]


@pytest.mark.parametrize("flags", RESUMED)
@pytest.mark.parametrize("again", [False, True])
def test_a_resumed_run_writes_what_an_unbroken_one_does(flags, again, stream):
    head, *rows = log().to_csv(index=False).splitlines(keepends=True)
    if "--column" not in flags:
        head, rows = "", [f"{value}\n" for value in log().a]
    out, start, bad = "", 0, "1,a,x,x,x\n"
    for stop in (0, 1, 333, 800):
        text = head * (again or not stop) + "".join(rows[start:stop]) + bad
        done, start = stream(f"{flags} --checkpoint state.json", text, 3000), stop
        assert (done.status, done.err.splitlines()[-2].split()[-1]) == (2, str(stop + 1))
        out += done.out
    out += stream(f"{flags} --checkpoint state.json", head * again + "".join(rows[start:])).out
    assert out == stream(flags, head + "".join(rows)).out


def test_after_the_end_of_one_input_the_next_goes_on_from_it(stream):
    y, flags = sine(60), "--lam 30 --lag 3 --checkpoint state.json"
    first, none, second = (
        stream(flags, " ".join(map(str, y[a:b]))) for a, b in ((0, 40), (0, 0), (40, 60))
    )
    own = Stream(30, lag=3)
    assert (len(first.out.split()), none.out) == (40, "")
    assert list(map(float, second.out.split())) == approx([*own.push(y)[40:], *own.flush()])


@pytest.mark.parametrize(
    ("change", "flags", "cause"),
    [
        (lambda data: data, "--lam 4", "--lam 3, and this run has --lam 4"),
        (lambda data: data, "--lam 3 --robust", "no --robust"),
        (lambda data: data[:-40], "--lam 3", "damaged"),
        (lambda data: b"", "--lam 3", "damaged"),
        (lambda data: b"[1]", "--lam 3", "damaged"),
        (lambda data: data.replace(b'"pushed": 3', b'"pushed": 4'), "--lam 3", "damaged"),
        (lambda data: data.replace(b'"version": 1', b'"version": 9'), "--lam 3", "later release"),
    ],
)
def test_a_wrong_checkpoint_is_refused_and_left(change, flags, cause, stream, tmp_path):
    stream("--lam 3 --checkpoint state.json", "1 2 3")
    path = tmp_path / "state.json"
    path.write_bytes(data := change(path.read_bytes()))
    done = stream(f"{flags} --checkpoint state.json", "4 5")
    assert (done.status, done.out, path.read_bytes()) == (2, "", data)
    assert cause in done.err and "state.json" in done.err


def test_a_stored_checkpoint_of_format_1_resumes(stream, tmp_path):
    """It was saved at a bad line after the first 150 rows."""
    head, *rows = log(300).to_csv(index=False).splitlines(keepends=True)
    shutil.copy(
        ROOT / "tests" / "data" / "command-checkpoint-format-1.json", tmp_path / "state.json"
    )
    flags = "--lam 30 --lag 2 --robust --column b --by k --x t --spacing 5s"
    done = stream(f"{flags} --checkpoint state.json", "".join(rows[150:]))
    found, truth = (
        pd.read_csv(io.StringIO(done.out), header=None),
        stream(flags, head + "".join(rows)),
    )
    assert_allclose(found.iloc[:, -1], truth.frame.b_smooth[144:], atol=1e-10)


def test_the_signal_handlers_are_put_back(stream):
    before = [signal.getsignal(own) for own in (signal.SIGINT, signal.SIGTERM)]
    assert stream("--lam 3", "1 2 bad").status == 2
    assert before == [signal.getsignal(own) for own in (signal.SIGINT, signal.SIGTERM)]


@pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_signals(name, stream, tmp_path):
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    pipes["preexec_fn"] = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    path, number = tmp_path / "state.json", getattr(signal, name)
    truth = stream("--lam 100 --lag 2 --column v", "v\n1\n5\n2\n4\n\n3\n7\n").out
    for more in ([], ["--checkpoint", str(path)])[name == "SIGKILL" :]:
        command = [sys.executable, *COMMAND, "--lag", "2", "--column", "v", *more]
        with subprocess.Popen(command, bufsize=0, cwd=ROOT, **pipes) as process:
            process.stdin.write(b"v\n1\n5\n2\n4\n\n")
            out = b"".join(process.stdout.readline() for _ in range(3))
            while name == "SIGKILL" and '"taken": 4' not in path.read_text():
                time.sleep(0.05)
            process.send_signal(number)
            assert process.wait(60) == (-number if name == "SIGKILL" else 128 + number)
            out = (out + process.stdout.read()).decode()
        if more:
            done = stream("--lam 100 --lag 2 --column v --checkpoint state.json", "3\n7\n")
            assert (out + done.out, "from data row 6" in done.err) == (truth, True)
        else:
            assert out == stream("--lam 100 --lag 2 --column v", "v\n1\n5\n2\n4\n").out
