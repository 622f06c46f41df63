import errno
import io
import os
import sys
import time

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import whfast as w
from tests.helpers import ROOT, python, script, sine, table, with_gaps
from whfast import smooth
from whfast.cli.commands import status
from whfast.cli.main import main
from whfast.cli.parser import build_parser


def test_the_example_gives_nocon_and_scotts_curve():
    done = python("-m", "whfast", "smooth", ROOT / "examples" / "temperature.csv")
    result = pd.read_csv(io.StringIO(done.stdout))
    assert list(result) == ["year", "anomaly", "anomaly_smooth"]
    assert_allclose(
        result["anomaly_smooth"], table("nocon-scott-2012")["cases"][0]["printed"], atol=0.01
    )
    assert "(by gcv)" in done.stderr


def test_columns_positions_weights_and_gaps(tmp_path, capsys, rng):
    days = pd.Timestamp("2024-01-01") + pd.to_timedelta(rng.permutation(60)[:30], "D")
    frame = pd.DataFrame({"day": days, "a": sine(30), "b": sine(30, seed=5), "w": rng.random(30)})
    frame.loc[4, "a"] = np.nan
    frame.to_csv(tmp_path / "in.csv", index=False)
    flags = f"--column a --column b --x day --weights w --lam 9 --order 3 -o {tmp_path}/out.csv"
    assert main(["smooth", str(tmp_path / "in.csv"), *flags.split()]) == 0
    truth = smooth(frame[["a", "b"]], 9, order=3, x=frame["day"], weights=frame["w"]).values
    assert_allclose(pd.read_csv(tmp_path / "out.csv")[["a_smooth", "b_smooth"]], truth, atol=1e-12)
    assert "1 of 30 points missing" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        ("a,b\n1,5\n3,2\n2,7\n", [], "choose among 'a', 'b'"),
        ("a\n1\nx\n2\n4\n", [], "row 3, column 'a': 'x'"),
        ("a\n1\ninf\n2\n4\n", [], "row 3, column 'a'"),
        ("a,w\n1,1\n2,-1\n2,1\n", ["--weights", "w"], "row 3, column 'w'"),
        ("a\n1\n2\n", ["--column", "z"], "no column 'z'"),
        ("a,b\n1,2\n3\n", [], "row 3 has 1 cells"),
        ("a\n1\n", [], "1 observed point"),
        ("a\n1\n2\n4\n", ["--lam", "-3"], "lam is -3"),
        ("", [], "no rows"),
        (None, [], os.strerror(errno.ENOENT)),
    ],
)
def test_bad_input_is_one_line_and_spares_the_output(text, flags, message, tmp_path, capsys):
    if text is not None:
        (tmp_path / "in.csv").write_text(text)
    (tmp_path / "out.csv").write_text("precious")
    assert main(["smooth", f"{tmp_path}/in.csv", "-o", f"{tmp_path}/out.csv", *flags]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert (tmp_path / "out.csv").read_text() == "precious"


def test_an_array_is_replaced_whole_or_not_at_all(tmp_path):
    path, y = str(tmp_path / "y.npy"), sine(300_000).astype(np.float32)
    np.save(path, y)
    assert main(["smooth", path, "--lam", "100", "-o", path]) == 0
    assert_array_equal(np.load(path), smooth(y, 100).values, strict=True)
    y[-1] = np.inf
    np.save(path, y)
    assert main(["smooth", path, "--lam", "100", "-o", path]) == 2
    assert_array_equal(np.load(path), y)
    assert [file.name for file in tmp_path.iterdir()] == ["y.npy"]


@pytest.mark.parametrize("flag", ["--help", "--version"])
def test_help_does_not_wait_for_numba(flag):
    code = f"""
import sys
from whfast.cli.main import main
try:
    main([{flag!r}])
finally:
    print("numba" in sys.modules)
"""
    assert script(code).split()[-1] == "False"


MORTALITY = pd.read_csv(ROOT / "examples" / "us_mortality.csv")


def test_every_example_in_the_help_parses(whfast):
    for command in ("smooth", "graduate", "sprague", "stream"):
        examples = whfast(f"{command} --help").out.partition("examples:\n")[2].splitlines()
        assert examples
        for example in examples:
            words = example.partition("whfast ")[2].split()
            assert build_parser().parse_args(words).command == command


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("--lam reml --lam-bounds 1:1e3", {"lam": "reml", "lam_bounds": (1, 1e3)}),
        ("--period 32", {"lam": w.response.lam_for_period(32)}),
        ("--lam 50 --robust", {"lam": 50, "reweight": w.Robust()}),
        ("--lam 50 --envelope 0.9", {"lam": 50, "reweight": w.Envelope(0.9)}),
    ],
)
def test_smooth_reaches_the_library(flags, options, whfast):
    result = whfast(f"smooth in.csv --interval 0.8 {flags}", pd.DataFrame({"y": sine(80)})).frame
    fit = smooth(sine(80), **options)
    assert list(result) == ["y", "y_smooth", "y_lower", "y_upper"]
    assert_allclose(result.to_numpy().T[1:], [fit.values, *fit.interval(0.8)], atol=1e-9)


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("--lam 1e5 --order 3 --log", {"lam": 1e5, "order": 3, "log": True}),
        ("--lam 1e5 --growth auto", {"lam": 1e5, "growth": "auto"}),
        (
            "--lam 9 --norm 1,inf --lower 0",
            {"lam": 9, "norm": (1, np.inf), "constraints": [w.Bounds(0)]},
        ),
        ("--max-roughness 1e-5", {"lam": w.MaxRoughness(1e-5)}),
        ("--lam 9 --moments 3", {"lam": 9, "constraints": [w.Moments(3)]}),
        (
            "--lam 9 --increasing --where 15:",
            {"lam": 9, "constraints": [w.Increasing(where=slice(15, None))]},
        ),
        (
            "--lam 9 --standard old --share 0.3 --rescale",
            {"lam": 9, "standard": w.Standard(MORTALITY["rate"] ** 0.9, 0.3, rescale=True)},
        ),
    ],
)
@pytest.mark.parametrize("direction", [1, -1])
def test_graduate_reaches_the_library_whichever_way_the_rows_run(flags, options, direction, whfast):
    frame = MORTALITY.assign(old=MORTALITY["rate"] ** 0.9)[::direction]
    result = whfast(f"graduate in.csv --column rate --weights alive {flags}", frame).frame
    truth = w.graduate(MORTALITY["rate"], weights=MORTALITY["alive"], **options).values
    assert_array_equal(result["age"], frame["age"])
    assert_allclose(result["rate_smooth"], truth[::direction], atol=1e-7)


def test_counts_with_an_age_left_out(whfast):
    frame = MORTALITY.drop(50).sample(frac=1, random_state=0)
    run = whfast("graduate in.csv --column deaths --exposure alive --x age", frame)
    fit = w.graduate_counts(MORTALITY["deaths"].where(MORTALITY["age"] != 50), MORTALITY["alive"])
    assert_allclose(run.frame["deaths_smooth"], fit.values[frame["age"]])
    assert run.frame["deaths_expected"].sum() == pytest.approx(frame["deaths"].sum())
    assert "(by reml)" in run.err


def test_two_way_tables_in_long_form(whfast, rng):
    deaths = rng.poisson(20, (6, 5))
    age, year = np.indices(deaths.shape).reshape(2, -1)
    frame = pd.DataFrame({"age": 5 * age, "year": 2000 + year, "d": deaths.ravel(), "e": 100})
    flags = "in.csv --column d --x age --across year --lam 3,30 --order 2,1 --plot table.png"
    truth = w.smooth_grid(deaths, (3, 30), order=(2, 1)).values
    assert_allclose(whfast(f"smooth {flags}", frame).frame["d_smooth"], truth.ravel())
    truth = w.graduate_counts(deaths, np.full((6, 5), 100), (3, 30), order=(2, 1)).values
    assert_allclose(whfast(f"graduate {flags} --exposure e").frame["d_smooth"], truth.ravel())
    assert "needs --across" in whfast("graduate in.csv --column d --x age --exposure e").error


def test_sprague_reports_its_breaks(whfast):
    run = whfast("sprague in.csv --column rate --weights alive --breaks 2", MORTALITY[::-1])
    fit = w.sprague(MORTALITY["rate"], 2, weights=MORTALITY["alive"])
    assert_allclose(run.frame["rate_smooth"][::-1], fit.values, atol=1e-12)
    assert f"convex first, breaks {fit.breaks} at age" in run.err


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("graduate --column deaths --exposure alive --log", "--log has no meaning for counts"),
        ("graduate --column rate --share 0", "--share has no meaning without --standard"),
        ("graduate --column rate --norm 1", "give --lam"),
        ("graduate --column age --log --lam 1", "row 2, column 'age'"),
        ("graduate --column alive --exposure age", "row 2, column 'alive'"),
        ("graduate --column rate --lam 1 --lower 1 --upper 0", "nothing lies between"),
        ("smooth --column rate --axis 0", "--axis has no meaning"),
        ("smooth --column rate --sheet a", "--sheet has no meaning"),
        ("smooth --column rate --lam 1 --period 9", "not allowed with"),
        ("smooth --column rate -o out.json", ".csv, .tsv"),
        ("smooth --column rate -o nowhere/out.csv", "cannot write"),
        ("smooth --column rate -o in.csv --plot nowhere/a.png", "cannot write"),
        ("sprague --column rate --breaks 500", "breaks"),
    ],
)
def test_a_refusal_leaves_the_folder_as_it_was(command, message, whfast, tmp_path):
    assert message in whfast(f"{command} in.csv", MORTALITY).error
    assert [file.name for file in tmp_path.iterdir()] == ["in.csv"]
    pd.testing.assert_frame_equal(pd.read_csv("in.csv"), MORTALITY)


def test_text_is_never_written_as_a_formula(whfast):
    labels = ["=1+1", "@SUM(A1)", "+A1", "-A1", "007"]
    frame = pd.DataFrame({"=name": labels, "v": [-1, 2, -0.5, 4, 3]})
    result = whfast("smooth in.csv --lam 1", frame).frame
    assert result["'=name"].tolist() == ["'=1+1", "'@SUM(A1)", "'+A1", "'-A1", "007"]
    assert_array_equal(result["v"], frame["v"])
    assert whfast("smooth in.csv --lam 1 -o out.xlsx").status == 0
    cells = openpyxl.load_workbook("out.xlsx").active["A"]
    assert [(cell.value, cell.data_type) for cell in cells] == [
        (t, "s") for t in ["=name", *labels]
    ]


@pytest.mark.parametrize("name", ["a.csv", "a.tsv", "a.xlsx", "a.parquet", "a.npy"])
def test_each_format_has_numbers_in_one_notation(name, whfast):
    assert whfast(f"smooth in.csv --lam 0 -o {name}", "t;v\n1;1.200,5\n2;3\n3;-0,5\n").status == 0
    read = {"csv": pd.read_csv, "tsv": pd.read_table, "xlsx": pd.read_excel, "npy": np.load}
    result = np.asarray(read.get(name[2:], pd.read_parquet)(name)).reshape(3, -1)
    for column in result.T[-2:]:
        assert_allclose(column, [1200.5, 3, -0.5])


@pytest.mark.parametrize(
    ("flags", "module", "extra"),
    [("-o a.xlsx", "openpyxl", "io"), ("--plot a.png", "matplotlib", "plot")],
)
def test_a_missing_extra_is_named_before_any_work(flags, module, extra, whfast, monkeypatch):
    monkeypatch.setitem(sys.modules, module, None)
    assert f'pip install ".[{extra}]"' in whfast(f"smooth absent.csv {flags}").error


def test_the_picture_has_the_fit_the_search_and_the_response(whfast, tmp_path):
    frame = pd.DataFrame({"year": range(1900, 1980), "$y^$": with_gaps(sine(80), 0.05)})
    assert whfast("smooth in.csv --plot a.svg", frame).status == 0
    picture = (tmp_path / "a.svg").read_text()
    for label in ("year", "95% band", "missing", "minimum at", "gain"):
        assert f"<!-- {label}" in picture


def test_an_array_refuses_the_flags_of_a_table(whfast):
    np.save("in.npy", sine(20))
    assert "--across has no meaning" in whfast("smooth in.npy -o out.npy --across a").error


def test_standard_input():
    done = python("-m", "whfast", "smooth", "-", "--lam", "0", input="v\n1\n5\n2\n")
    assert_allclose(pd.read_csv(io.StringIO(done.stdout))["v_smooth"], [1, 5, 2])


def test_long_work_shows_itself_only_on_a_terminal(monkeypatch, capsys):
    monkeypatch.setattr(status, "_PATIENCE", 0.0)
    with status.working("quietly"):
        time.sleep(0.05)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    with status.working("reading"):
        while not (shown := capsys.readouterr().err):
            time.sleep(0.01)
    assert shown.startswith("\rreading: ")


@pytest.mark.parametrize(
    "ages", [range(40, 90, 5), [0, 1, *range(5, 50, 5)], [0.5, 3, 7.5, 12.5, 17.5, 22.5, 27.5]]
)
def test_counts_take_x_as_the_library_does(ages, whfast, rng):
    frame = pd.DataFrame({"age": ages, "d": rng.poisson(np.exp(3 + np.array(ages) / 20)), "e": 900})
    found = whfast(
        "graduate in.csv --column d --exposure e --x age --lam 9 --derivative", frame[::-1]
    )
    fit = w.graduate_counts(frame.d, 900, 9, x=frame.age)
    assert_allclose(found.frame["d_smooth"][::-1], fit.values)
    assert_allclose(found.frame["d_derivative"][::-1], fit.derivative())


@pytest.mark.parametrize("step", ["MS", "QE", "7D"])
def test_an_absent_date_among_counts_is_a_gap(step, whfast, rng):
    dates, d = pd.date_range("2020-01-01", periods=20, freq=step), rng.poisson(50, 20)
    frame = pd.DataFrame({"t": dates, "d": d, "e": 900}).drop([4, 9])
    found = whfast(
        "graduate in.csv --column d --exposure e --x t --lam 9 --derivative", frame
    ).frame
    fit = w.graduate_counts(frame.d.reindex(range(20)), 900, 9, x=dates)
    assert_allclose(found["d_smooth"], fit.values[frame.index])
    assert_allclose(found["d_derivative"], fit.derivative()[frame.index], 2e-2)  # by its day


def test_a_table_takes_uneven_positions(whfast, rng):
    ages, values = np.array([0.5, 3, 7.5, 12.5, 17.5]), rng.normal(size=(5, 4))
    frame = pd.DataFrame({"age": ages.repeat(4), "year": np.tile(range(4), 5), "v": values.ravel()})
    found = whfast("smooth in.csv --column v --x age --across year --lam 3", frame).frame
    assert_allclose(found["v_smooth"], w.smooth_grid(values, 3, x=(ages, None)).values.ravel())


@pytest.mark.parametrize("command", ["smooth", "graduate --exposure e"])
def test_blocks_of_rows_are_not_joined_silently(command, whfast):
    frame = pd.DataFrame({"sex": np.repeat(["F", "M"], 20), "d": np.repeat([10, 40], 20), "e": 900})
    assert "--by sex" in whfast(f"{command} in.csv --column d --lam 9", frame).err


@pytest.mark.parametrize(
    "flag", ["--rechoose", "--tolerance 0.1", "--axis 0", "--period-kind trend"]
)
@pytest.mark.parametrize("way", ["--boost 2", "--x age --across alive"])
def test_no_flag_is_ignored_beside_another_way(flag, way, whfast):
    error = whfast(f"smooth in.csv --column rate {way} {flag}", MORTALITY).error
    assert f"{flag.split()[0]} has no meaning" in error
