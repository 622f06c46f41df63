"""Each flag gives what its option does in the library."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import whfast as w
from tests.helpers import sine

N = 60
RNG = np.random.default_rng(11)
DAYS = np.datetime64("2020-01-01") + np.cumsum(RNG.integers(1, 4, N))
A, B, W = sine(N, 9), sine(N, 5, seed=3), RNG.uniform(0.5, 2, N)
A[20:25] = np.nan
A[40] += 6
LIVES, TABLE = np.full(N, 900.0), np.linspace(0.1, 0.4, N)
DEATHS = 1.0 * RNG.binomial(900, TABLE * (1 + 0.2 * np.sin(np.arange(N) / 6)))
KEYS, AGES = np.arange(N) // 30, 30 + np.arange(N)
FRAME = pd.DataFrame(
    {"day": DAYS, "age": AGES, "key": KEYS, "a": A, "b": B, "w": W, "d": DEATHS}
    | {"lives": LIVES, "table": TABLE, "row": np.arange(N) % 10, "col": np.arange(N) // 10}
)
SMOOTH, RATES = "smooth --column a --x age", "graduate --column a --x age"
COUNTS = "graduate --column d --exposure lives --x age"
GRID = "smooth --column b --x row --across col"


def grid(*arguments, **options):
    return w.smooth_grid(B.reshape(6, 10).T, *arguments, **options).values.T.ravel()


CASES = {
    f"{SMOOTH} --lam 9 --lower -0.5 --upper 0.5": lambda: w.smooth(
        A, 9, constraints=w.Bounds(-0.5, 0.5)
    ),
    f"{SMOOTH} --lam 9 --by key --increasing --where 40:70": lambda: w.smooth(
        A, 9, by=KEYS, constraints=w.Increasing(where=(AGES >= 40) & (AGES <= 70))
    ),
    f"{SMOOTH} --by key --pool": lambda: w.smooth(A, by=KEYS, pool=True),
    f"{SMOOTH} --column b --pool": lambda: w.smooth([A, B], pool=True).values[0],
    f"{SMOOTH} --column b --by key --pool": lambda: w.smooth([A, B], by=KEYS, pool=True).values[0],
    f"{SMOOTH} --lam 9 --robust --max-width 1": lambda: w.smooth(
        A, 9, reweight=w.Robust(max_width=1)
    ),
    f"{SMOOTH} --lam 99 --baseline --peaks down": lambda: w.smooth(
        A, 99, reweight=w.Baseline(peaks="down")
    ),
    "smooth --column a --x day --lam 9 --max-gap 5d": lambda: w.smooth(A, 9, x=DAYS, max_gap="5d"),
    f"{SMOOTH} --boost 2 --weights w --robust --max-gap 2": lambda: (
        w.hpfilter(A, boost=2, weights=W, reweight=w.Robust(), max_gap=2).trend
    ),
    f"{RATES} --max-gap 2 --lam-bounds 50:99": lambda: w.graduate(
        A, max_gap=2, lam_bounds=(50, 99)
    ),
    "sprague --column a --x age --max-gap 2": lambda: w.sprague(A, max_gap=2),
    f"{COUNTS} --family binomial --edf 6": lambda: w.graduate_counts(
        DEATHS, LIVES, w.Edf(6), family="binomial"
    ),
    f"{COUNTS} --standard table --weights w --lam auto": lambda: w.graduate_counts(
        DEATHS, LIVES, "auto", standard=TABLE, weights=W
    ),
    f"{COUNTS} --period 12 --spacing 2": lambda: w.graduate_counts(
        DEATHS, LIVES, w.Period(12), x=AGES, spacing=2
    ),
    f"{GRID} --edf 9": lambda: grid(w.Edf(9)),
    f"{GRID} --period 5 --envelope 0.9": lambda: grid(w.Period(5), reweight=w.Envelope(0.9)),
    f"{GRID} --lam 3 --spacing 2": lambda: grid(3, spacing=(2, None)),
}


@pytest.mark.filterwarnings("ignore::whfast.WhfastWarning")
@pytest.mark.parametrize("command", CASES)
def test_a_flag_is_its_option(command, whfast):
    name, *flags = command.split()
    found = whfast(f"{name} in.csv {' '.join(flags)}", FRAME).frame[f"{flags[1]}_smooth"]
    assert_allclose(found, np.asarray(CASES[command]()), 1e-6, 1e-7)


@pytest.mark.parametrize(
    ("command", "words"),
    [
        (f"{SMOOTH} --peaks down", "--peaks has no meaning without --baseline"),
        (f"{SMOOTH} --max-width 2", "--max-width has no meaning without --robust"),
        (f"{SMOOTH} --pool --lam 3", "lam must be a criterion"),
        (f"{SMOOTH} --max-gap 3d", "needs dates"),
        (f"{SMOOTH} --max-gap 2.5", "not a number of rows"),
        (f"{SMOOTH} --convex --where 200:", "--where selects no row"),
        (f"{RATES} --family binomial", "--family has no meaning without --exposure"),
        (f"{GRID} --lower 0", "--lower has no meaning with --across"),
    ],
)
def test_a_flag_without_a_meaning_is_refused(command, words, whfast):
    name, *flags = command.split()
    assert words in whfast(f"{name} in.csv {' '.join(flags)}", FRAME).error


def test_a_standard_is_carried_across_an_absent_row(whfast):
    ages = np.delete(np.arange(40, 80), 30)
    rates = 1e-3 * np.exp(0.1 * (ages - 40))
    frame = pd.DataFrame({"age": ages, "d": np.round(1e8 * rates), "lives": 1e8, "table": rates})
    flags = "--column d --exposure lives --x age --standard table --lam 100 --derivative"
    assert_allclose(whfast(f"graduate in.csv {flags}", frame).frame.d_derivative, 0.1 * rates, 1e-3)


def test_noise_and_penalty_weights(whfast, rng):
    y, v = rng.normal(size=300).cumsum(), 1.0 * (np.arange(300) != 99)
    said = whfast("smooth in.csv --column y --lam auto", pd.DataFrame({"y": y, "v": v})).err
    assert "wandering noise" in said and "--noise independent" in said
    for words, wanted in {
        "smooth --noise independent": w.smooth(y, w.Auto("independent")),
        "smooth --lam 99 --penalty-weights v": w.smooth(y, 99, penalty_weights=v),
        "graduate --penalty-weights adaptive": w.smooth(y, penalty_weights="adaptive"),
        "graduate --norm 2,1 --lam bic": w.graduate(y, "bic", norm=(2, 1)),
    }.items():
        assert_allclose(whfast(f"{words} in.csv --column y").frame["y_smooth"], wanted.values, 1e-7)
    assert "--lam auto" in whfast("smooth in.csv --column y --lam 5 --noise wandering").error
