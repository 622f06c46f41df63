"""The benchmarks' own claims. Nothing here looks at a time."""

import pytest

from benchmarks import compare, methods, weinert
from tests.helpers import sine
from tests.reference import Dense, error


def test_a_word_that_matches_nothing_fails_before_anything_is_run(capsys):
    with pytest.raises(SystemExit, match="no table or case has 'nonesuch' in its name"):
        compare.main(["100 points", "nonesuch"])
    assert not capsys.readouterr().out


def test_weinerts_first_table_is_reproduced(capsys):
    weinert.main(lengths=(2000,))
    rows = [line.split(" | ") for line in capsys.readouterr().out.splitlines()[2:10]]
    # The paper has 70 steps for six digits at sigma 0.1, after which the error is still 1.08e-6.
    assert rows[0].pop(2) == "71 (70)"
    for row in rows:
        for cell in row[2:]:
            ours, printed = cell.strip("| ").split()
            assert f"({ours})" == printed


def test_the_sparse_rival_solves_the_same_problem():
    y = sine(300)
    values, score, _ = weinert.eilers(y, 30.0)
    assert error(values, Dense(y, 30.0).values) < 1e-12
    assert score == pytest.approx(Dense(y, 30.0).gcv)


@pytest.mark.parametrize("case", [case for case in methods.CASES if not case.endswith("auto")])
def test_a_named_method_is_the_one_that_is_timed(case):
    assert methods.CASES[case]().method == case.split()[-1]
