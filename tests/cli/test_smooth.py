import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.helpers import ROOT, python, script, sine, table
from whfast import smooth
from whfast.cli.main import main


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
        ("a,b\n1,5\n3,2\n2,7\n", [], "choose among a, b"),
        ("a\n1\nx\n2\n4\n", [], "row 3, column 'a': 'x'"),
        ("a\n1\ninf\n2\n4\n", [], "row 3, column 'a'"),
        ("a,w\n1,1\n2,-1\n2,1\n", ["--weights", "w"], "row 3, column 'w'"),
        ("a\n1\n2\n", ["--column", "z"], "no column 'z'"),
        ("a,b\n1,2\n3\n", [], "row 3 has 1 cells"),
        ("1\n2\n3\n", [], "must be a header"),
        ("a\n1\n", [], "1 observed point"),
        ("a\n1\n2\n4\n", ["--lam", "-3"], "lam is -3"),
        ("", [], "no rows"),
        (None, [], "No such file"),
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
