"""The benchmarks' own claims. Nothing here looks at a time."""

import json

import pytest
from matplotlib import pyplot

from benchmarks import compare, methods
from benchmarks.papers import __main__ as papers
from benchmarks.papers import lowrie, weinert
from tests.helpers import sine
from tests.reference import Dense, error


def test_a_word_that_matches_nothing_fails_before_anything_is_run(capsys):
    with pytest.raises(SystemExit, match="no table or case has 'nonesuch' in its name"):
        compare.main(["100 points", "nonesuch"])
    assert not capsys.readouterr().out


@pytest.mark.parametrize("name", papers.NAMES)
def test_a_papers_tables_are_reproduced(name, capsys, monkeypatch):
    monkeypatch.setattr(weinert, "_COSTS", {2000: weinert._COSTS[10**5]})
    assert papers.main([name]) == 0
    assert capsys.readouterr().out.count("The largest difference is") >= 6


def test_a_mismatch_fails_the_paper(capsys, monkeypatch):
    graduate = lowrie.graduate
    monkeypatch.setattr(lowrie, "graduate", lambda y, lam, **more: graduate(y, 1.1 * lam, **more))
    assert papers.main(["lowrie"]) == 1
    assert "MISMATCH" in capsys.readouterr().out


def test_weinerts_truncation_becomes_exact_with_enough_digits():
    y = sine(600)
    values, score = weinert.truncated(y, 0.3, 15)
    full = Dense(y, (1 - 0.3**2) / (4 * 0.3**4))
    assert error(values, full.values) < 1e-12 and score == pytest.approx(full.gcv, 1e-11)


def test_results_are_written_with_the_machine_and_drawn(tmp_path, monkeypatch):
    columns, _, measure = compare.TABLES[compare.LENGTHS]
    monkeypatch.setitem(
        compare.TABLES, compare.LENGTHS, (columns, ["100 points", "300 points"], measure)
    )
    files = tmp_path / "results.json", tmp_path / "lengths.png"
    compare.main(["hpfilter, 280", "--json", str(files[0]), "--plot", str(files[1])])
    results = json.loads(files[0].read_text("utf-8"))
    assert {"numba", "whfast", "python"} <= {*results["versions"]} and results["machine"]["cores"]
    assert list(results["tables"]["speed"]) == ["hpfilter, 280 points"]
    assert results["tables"]["speed"]["hpfilter, 280 points"]["whfast"]["value"] > 0
    assert list(results["tables"]["time against length"]) == ["100 points", "300 points"]
    assert pyplot.imread(files[1]).std() > 0


def test_the_sparse_rival_solves_the_same_problem():
    y = sine(300)
    values, score, _ = weinert.eilers(y, 30.0)
    assert error(values, Dense(y, 30.0).values) < 1e-12
    assert score == pytest.approx(Dense(y, 30.0).gcv)


@pytest.mark.parametrize("case", [case for case in methods.CASES if not case.endswith("auto")])
def test_a_named_method_is_the_one_that_is_timed(case):
    assert methods.CASES[case]().method == case.split()[-1]
