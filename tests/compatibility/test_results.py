"""Today's results beside each release's, on the calls of `sample.py`. Each difference is listed."""

import json

import numpy as np
import pytest

import whfast
from tests.compatibility.sample import COUNT, call_of, results_of
from tests.helpers import DATA
from whfast.codegen import LANES

RELEASES = ("4cc981a", "8112ddf")
RECORDS = {name: json.loads((DATA / f"results-{name}.json").read_text()) for name in RELEASES}
FIRST, SECOND, BOTH = RELEASES[:1], RELEASES[1:], RELEASES
EVERYTHING = ("values", "trend", "edf", "se", "predict", "derivative", "extend")
BEYOND_THE_VALUES = ("predict", "derivative", "extend")


def is_single(call):
    return call.data[0].dtype == np.float32


def is_short(call):
    """Whether some series is under 30 points."""
    return np.isfinite(call.data[0]).sum(axis=-1).min() < 30


def ends_at_a_bound(call):
    options = {k: v for k, v in call.options.items() if k not in ("reweight", "constraints")}
    fit = getattr(whfast, call.function)(*call.data, call.lam, **options)
    return np.any(fit.selection.at_bound)


# What was wrong: the releases that had it, the results that it touched, by how much at most (as a
# share of their size), and the calls.
CORRECTIONS = {
    "REML gave a short series a straight line": (
        SECOND, EVERYTHING, np.inf,
        lambda c: c.criterion in ("reml", "auto") and c.data[0].ndim == 1 and is_short(c),
    ),
    "auto held down the edf of a detailed signal, and depended on the direction of time": (
        SECOND, EVERYTHING, np.inf, lambda c: c.criterion == "auto" and c.n >= 30,
    ),
    "GCV with a scale was AIC": (
        SECOND, EVERYTHING, np.inf, lambda c: c.criterion == "gcv" and c.has("scale", "0."),
    ),
    "Robust depended on the direction of time": (
        SECOND, EVERYTHING, 0.05, lambda c: c.has("reweight", "Robust"),
    ),
    "Robust had one scale for a whole series, and took peaks for outliers": (
        FIRST, EVERYTHING, 1, lambda c: c.has("reweight", "Robust"),
    ),
    "the points that reweighting set aside counted as observed under max_gap": (
        SECOND, ["se"], 0.5, lambda c: c.has("reweight") and c.has("max_gap"),
    ),
    "airPLS depended on an offset": (
        SECOND, EVERYTHING, np.inf, lambda c: c.has("reweight", "airpls"),
    ),
    "an Edf was that of the fit before reweighting": (
        SECOND, EVERYTHING, np.inf, lambda c: c.has("reweight") and "Edf" in str(c.lam),
    ),
    "the one-sided filter took its lam from later rows": (
        SECOND, ["trend"], 0.02,
        lambda c: c.has("one_sided") and (c.has("x") or "Period" in str(c.lam)),
    ),
    "slopes and predictions magnified the rounding of float32": (
        BOTH, BEYOND_THE_VALUES, 1e-2, is_single,
    ),
    "a periodic group lost its spacing": (
        SECOND, BEYOND_THE_VALUES, np.inf, lambda c: c.has("periodic") and c.has("spacing"),
    ),
    "an extension left the constraints behind": (
        SECOND, ["extend"], np.inf, lambda c: c.has("constraints"),
    ),
    "predictions left the constraints behind": (
        FIRST, ["predict"], np.inf, lambda c: c.has("constraints"),
    ),
    "predictions of counts left the constraints behind": (
        SECOND, BEYOND_THE_VALUES, np.inf,
        lambda c: c.has("constraints") and c.function == "graduate_counts",
    ),
    "the slope beside a bound or a level stretch depended on rounding": (
        SECOND, ["derivative"], np.inf, lambda c: c.has("constraints"),
    ),
    "a search took a minimum that scored worse than an end of its range": (
        FIRST, EVERYTHING, np.inf, lambda c: c.criterion and c.n < 200 and ends_at_a_bound(c),
    ),
    "a table's search stopped short of its minimum": (
        FIRST, EVERYTHING, 0.1,
        lambda c: c.criterion and c.function in ("smooth_grid", "graduate_counts")
        and c.data[0].ndim == 2,
    ),
    "(no fault) with straight pieces, many curves across a gap are optimal": (
        BOTH, EVERYTHING, 0.05,
        lambda c: c.options.get("norm") == (2, 1) and np.isnan(c.data[0]).any(),
    ),
    "Newton's method stopped short": (FIRST, ["values"], 1e-4, lambda c: c.has("norm")),
}  # fmt: skip
# The records were made with 16 lanes. A long series' scan fills the lanes, so it has other points
# with 8, and the V-curve's flat minimum is then placed a little differently.
OTHER_LANES = BOTH, ["edf", "se"], 1e-4, lambda c: c.criterion == "vcurve" and c.n > 1 << 14
ALLOWED = CORRECTIONS | ({} if LANES == 16 else {"other lanes": OTHER_LANES})


def differences(then, now):
    """For each result that has moved, by what share. One that is now refused has moved far."""
    moves = {
        name: np.abs(np.subtract(old, now.get(name, np.inf))).max() / (old[0] + 1e-9)
        for name, old in then.items()
    }
    return {name: move for name, move in moves.items() if not move < 2e-6}


@pytest.mark.filterwarnings("ignore::whfast.WhfastWarning")
def test_every_difference_from_a_release_is_a_listed_correction():
    unlisted, used = [], set()
    for seed in range(COUNT):
        call = call_of(seed)
        now = results_of(call)
        for release, records in RECORDS.items():
            for name, move in differences(records[seed], now).items():
                reasons = {
                    reason
                    for reason, (releases, names, most, applies) in ALLOWED.items()
                    if release in releases and name in names and move < most and applies(call)
                }
                used |= reasons
                if not reasons:
                    unlisted.append(f"{release}, seed {seed}: {name} of {call} moved by {move:.1e}")
    assert not unlisted, "\n".join(unlisted)
    assert (
        len(used & {*CORRECTIONS}) >= len(CORRECTIONS) - 2
    )  # the sample is too thin for some pairs of options
