"""Files in the shapes that they are published in, and the flags of the newer options."""

import datetime
import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from numpy.testing import assert_allclose

import whfast as w
from tests.helpers import DATA, ROOT, python, sine, with_gaps
from tests.reference import Dense, Model
from tests.reference.criteria import lam_for_period

FILES = DATA / "files"


@pytest.mark.parametrize(
    ("name", "hint"),
    [
        ("panel.csv", "--by region --by frequency"),
        ("panel.csv --x time", "--by region --by frequency"),
        ("ages_by_year.txt", "--by Year"),
        ("years_across.csv", "--wide 2001:2010"),
        ("months_across.csv", "--wide Jan:Dec --join"),
        ("year_and_month.csv", "--x year --x month"),
        ("year_and_month.csv --x year", "--x year --x month"),
        ("fill_codes.csv", "--missing 32767"),
        ("monthly_means.txt", "--missing -99.99"),
        ("outage.csv", "--x time --spacing median"),
        ("outage.csv --x time", "--spacing median"),
    ],
)
def test_a_hint_names_the_flag_and_is_gone_once_obeyed(name, hint, whfast):
    assert hint in whfast(f"smooth {FILES}/{name} --lam 10").err
    obeyed = whfast(f"smooth {FILES}/{name.removesuffix(' --x year')} --lam 10 {hint}")
    assert obeyed.status == 0 and "--" not in obeyed.err


@pytest.mark.parametrize("command", ["smooth", "graduate"])
@pytest.mark.parametrize(
    ("name", "keys", "x", "value"),
    [
        ("panel.csv", ["region", "frequency"], "time", "value"),
        ("ages_by_year.txt", ["Year"], "Age", "Total"),
    ],
)
def test_groups(command, name, keys, x, value, whfast):
    frame = whfast(f"{command} {FILES / name} --lam 10 --x {x} --by {' --by '.join(keys)}").frame
    for _, own in frame.groupby(keys):
        assert_allclose(
            own[f"{value}_smooth"], Dense(pd.to_numeric(own[value], errors="coerce"), 10).values
        )


def test_rows_that_run_across(whfast):
    frame = whfast(f"smooth {FILES}/years_across.csv --wide 2001:2010 --lam 10").frame
    assert_allclose(
        frame.iloc[:, 12:], [Dense(row, 10).values for row in frame.iloc[:, 2:12].to_numpy()]
    )
    frame = whfast(f"smooth {FILES}/months_across.csv --wide Jan:Dec --join --lam 10").frame
    y = frame.loc[:, "Jan":"Dec"].apply(pd.to_numeric, errors="coerce").to_numpy().ravel()
    assert_allclose(frame.loc[:, "Jan_smooth":].to_numpy().ravel(), Dense(y, 10).values)


def test_positions_in_two_columns_and_across_an_outage(whfast):
    frame = whfast(f"smooth {FILES}/year_and_month.csv --x year --x month --lam 10").frame
    assert_allclose(
        frame.level_smooth, Dense(frame.level, 10, x=12 * frame.year + frame.month).values
    )
    for flags in ("--x time --spacing median --lam 1", "--x time --period 6", "--period 6h"):
        frame = whfast(f"smooth {FILES}/outage.csv {flags}").frame
        model = Model(frame.level, x=pd.to_datetime(frame.time).astype(int), spacing="median")
        truth = model.fit(1 if "--lam" in flags else lam_for_period(model, 6))
        assert_allclose(frame.level_smooth, truth.values)


@pytest.mark.parametrize(
    ("name", "value"), [("logger.dat", "AirT_Avg"), ("joined_exports.csv", "volts")]
)
def test_the_row_of_names_is_found(name, value, whfast):
    run = whfast(f"smooth {FILES / name} --lam 10")
    assert "skipped" in run.err
    y = pd.to_numeric(run.frame[value], errors="coerce")
    assert_allclose(run.frame[f"{value}_smooth"], Dense(y, 10).values)


def test_a_flag_given_twice_is_refused(whfast):
    assert "--lam was given twice" in whfast("smooth in.csv --lam 1 --lam 2").error


Y = with_gaps(sine(120), 0.1)


@pytest.mark.parametrize(
    ("flags", "ending", "truth"),
    [
        ("--lam auto", "smooth", lambda: w.smooth(Y, "auto").values),
        ("--edf 7 --derivative", "derivative", lambda: w.smooth(Y, w.Edf(7)).derivative()),
        (
            "--period 20 --period-kind trend",
            "smooth",
            lambda: w.smooth(Y, w.Period(20, "trend")).values,
        ),
        ("--periodic --max-gap 1", "smooth", lambda: w.smooth(Y, periodic=True, max_gap=1).values),
        (
            "--baseline airpls",
            "smooth",
            lambda: w.smooth(Y, "auto", reweight=w.Baseline("airpls")).values,
        ),
        (
            "--envelope .9 --rechoose --lam vcurve",
            "smooth",
            lambda: w.smooth(Y, "vcurve", reweight=w.Envelope(0.9, rechoose=True)).values,
        ),
        ("--boost bic", "cycle", lambda: w.hpfilter(Y, boost="bic").cycle),
        ("--scale 4 --interval", "upper", lambda: w.smooth(Y, scale=4).interval()[1]),
        (
            "--lam 9 --x t --extend 0:124",
            "smooth",
            lambda: w.smooth(Y, 9).extend(range(125)).values,
        ),
    ],
)
def test_a_flag_is_its_option(flags, ending, truth, whfast):
    frame = whfast(f"smooth in.csv {flags}", pd.DataFrame({"t": range(120), "v": Y})).frame
    assert_allclose(frame[f"v_{ending}"], truth(), rtol=1e-7)


def test_counts_are_constrained_tested_and_extended(whfast):
    source = f"graduate {ROOT}/examples/us_mortality.csv --column deaths --exposure alive"
    source += " --x age --lam 1e3"
    run = whfast(f"{source} --scale estimate --tests --extend :120 --interval --covariance v.npy")
    assert list(run.frame.age) == list(range(121)) and run.frame.deaths_upper.notna().all()
    assert "serial correlation" in run.err and np.load("v.npy").shape == (110, 110)
    assert (
        np.diff(whfast(f"{source} --increasing --where 10:").frame.deaths_smooth[10:]) >= 0
    ).all()


def test_parquet_columns_and_pandas_notes_pass_through(whfast):
    frame = pd.DataFrame(
        {0: sine(8), 1: pd.period_range("2001Q1", periods=8, freq="Q"), 2: 10**18 + np.arange(8)},
        pd.RangeIndex(3, 11, name="k"),
    )
    frame[3], frame[4] = pd.to_datetime(10**18 + np.arange(8)), np.inf
    pq.write_table(pa.Table.from_pandas(frame), "a.parquet")
    for name in ("b.parquet", "b.csv", "b.xlsx"):
        assert whfast(f"smooth a.parquet --column 0 --lam 1 -o {name}").status == 0
    pd.testing.assert_frame_equal(
        pd.read_parquet("b.parquet").iloc[:, :5], frame.rename(columns=str), check_column_type=False
    )
    for back in (pd.read_csv("b.csv", dtype=str), pd.read_excel("b.xlsx", dtype=str)):
        assert list(back.iloc[1, 1:6]) == [
            "2001Q2",
            str(10**18 + 1),
            "2001-09-09T01:46:40.000000001",
            "inf",
            "4",
        ]


def test_far_times_in_int96_are_unchanged(whfast):
    end = datetime.datetime(9999, 12, 31)
    table = pa.table({"end": [end] * 8, "v": sine(8)})
    pq.write_table(table, "a.parquet", use_deprecated_int96_timestamps=True, store_schema=False)
    assert whfast("smooth a.parquet --column v --lam 1 -o a.parquet").status == 0
    assert pq.read_table("a.parquet")["end"][0].as_py() == end


def test_a_strict_workbook_with_a_stray_cell(whfast):
    book, plain = openpyxl.Workbook(), io.BytesIO()
    for row in [("t", "v"), *enumerate(sine(9).tolist())]:
        book.active.append(row)
    book.active["XFD1048576"] = "x"
    book.save(plain)
    with zipfile.ZipFile(plain) as old, zipfile.ZipFile("a.xlsx", "w") as new:
        for name in old.namelist():
            text = old.read(name)
            for part in (b"spreadsheetml", b"officeDocument"):
                text = text.replace(
                    b"schemas.openxmlformats.org/%s/2006" % part, b"purl.oclc.org/ooxml/%s" % part
                )
            new.writestr(name, text)
    run = whfast("smooth a.xlsx --lam 1")
    assert "row 1048576" in run.err
    assert_allclose(run.frame.v_smooth, Dense(sine(9), 1).values)


@pytest.mark.parametrize("content", [b"PAR1 no more", b"\x93NUMPY\x01\x00\x10\x00{'descr': ((((\n"])
def test_a_broken_file_gets_one_line(content, whfast):
    assert "the file is not" in whfast("smooth in.csv", content).error


def random_file(seed):
    rng = np.random.default_rng(seed)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    n, mark = 2600, pick(",", ",", ";", "\t", " ")
    spelling = pick(
        "%Y-%m-%d", "%Y-%m-%dT%H:%M:%SZ", "%d.%m.%Y", *["%d/%m/%Y %H:%M"] * (mark != " ")
    )
    values = [pick("{:.3f}", "{:.4f}", "{:.2e}").format(v) for v in sine(n, seed=seed)]
    values = [v.replace(".", ",") for v in values] if mark == ";" else values
    for k in rng.integers(5, n - 5, pick(0, 3, 200)):
        values[k] = pick("NA", "nan", *["", "$5", '"7"', " 8 ", "9\u00a0"] * (mark != " "))
    names = (
        [pick("a", "é", *['"b, c"', '"d ""e"""', "=f"] * (mark != " ")) for _ in range(n)]
        if seed % 3 == 0
        else ["a"] * n
    )
    times = pd.date_range("2001-01-01", periods=n, freq="D").strftime(spelling)
    lines = [
        mark.join(row) for row in [("date", "v", "name"), *zip(times, values, names, strict=True)]
    ]
    for k in rng.integers(5, n - 5, pick(0, 0, 4)):
        lines.insert(k, pick("", "# a remark", lines[0], *[f"oops{mark}1"] * (seed % 7 == 0)))
    lines = [*["A title", ""] * pick(0, 1), *lines, *["", "Source: none"] * pick(0, 1)]
    return pick("\n", "\r\n").join(lines).encode(pick("utf-8", "utf-8-sig", "utf-16", "cp1252"))


def test_the_quick_reader_agrees_with_the_careful_one(whfast, monkeypatch):
    from whfast.cli.io import fast_reading

    skimmed, skim = [], fast_reading.skim
    monkeypatch.setattr(fast_reading, "skim", lambda *a: skimmed.append(skim(*a)) or skimmed[-1])
    for seed in range(40):
        runs = []
        for smallest in (10**9, 0):
            monkeypatch.setattr(fast_reading, "SMALLEST", smallest)
            runs.append(
                whfast(
                    f"smooth in.csv --column v --lam 9 {'--x date' * (seed % 2)}", random_file(seed)
                )
            )
        assert runs[0].err == runs[1].err, seed
        assert hash(runs[0].out) == hash(runs[1].out), seed
    assert sum(table is not None for table in skimmed) > 25


def test_a_stream_of_rows():
    frame = pd.DataFrame(
        {"t": np.cumsum(1 + np.arange(120) % 3), "a": Y, "b": sine(120, seed=3), "w": 2.0}
    )
    command = [
        "-m",
        "whfast",
        "stream",
        "--lam",
        "50",
        "--column",
        "a",
        "--column",
        "b",
        "--x",
        "t",
        "--spacing",
        "2",
        "--weights",
        "w",
    ]
    out = pd.read_csv(io.StringIO(python(*command, input=frame.to_csv(index=False)).stdout))
    assert_allclose(
        out[["a_smooth", "b_smooth"]],
        w.smooth(frame, 50, x="t", weights="w", spacing=2).values,
        atol=1e-10,
    )
    done = python(*command, "--lag", "0", input="t,a,b,w\n1,1,1,1\n3,2,2,1\n2,3,3,1\n")
    assert (done.returncode, len(done.stdout.splitlines())) == (2, 3) and "row 4" in done.stderr
