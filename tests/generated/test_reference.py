"""Every route to a least-squares fit, held to the one reference and to the invariances.

The cases are seeded. `SEEDS=1:20 pytest tests/generated` is the long mode: it draws them again from
each of those seeds, and takes the thresholds up to 2^23 points.
"""

import inspect
import itertools
import os
import zlib

import numpy as np
import pytest
from numpy.testing import assert_allclose

import whfast as w
from tests.generated import routes
from tests.generated.cases import (
    ADAPTIVE,
    ELSEWHERE,
    FUNCTIONS,
    LAMS,
    OPTIONS,
    case_of,
    clash,
    series,
)
from tests.generated.thresholds import thresholds
from tests.reference import Model, auto, criteria, reweighting
from whfast.selection import CRITERIA

LONG = "SEEDS" in os.environ
SEEDS = range(*map(int, os.environ.get("SEEDS", "0:1").split(":")))
LARGEST = 1 << (23 if LONG else 20)
SIZES = [size for size in thresholds() if 70 <= size <= LARGEST]

pytestmark = [
    pytest.mark.parametrize("seed", SEEDS),
    pytest.mark.filterwarnings("ignore::whfast.WhfastWarning"),
]


def assert_close(found, wanted, tolerance, what, size=None):
    """To a share of the largest of what is wanted, and with NaN in the same places."""
    single = np.asarray(found).dtype == np.float32
    size = np.abs(np.nan_to_num(wanted)).max() if size is None else size
    assert_allclose(found, wanted, 0, max(tolerance, 3e-7 * single) * size, err_msg=what)


def long_gaps(model, most):
    """Which points lie in a run of more than `most` unobserved positions."""
    hidden, absent = np.zeros(model.n, bool), model.node_weights == 0
    start = np.argmin(absent) * model.periodic
    for gone, run in itertools.groupby(np.roll(np.arange(model.n), -start), absent.__getitem__):
        nodes = list(run)
        hidden[nodes] = gone and len(nodes) > most
    return hidden[model.node]


class Truth:
    """What the reference says of a case. A search is made once for all its routes."""

    def __init__(self, case):
        self.case, self.model, self.scheme = case, case.model(), case.options.get("reweight")
        self._searched, self._weights = {}, {}
        # The normal equations lose lam 4^order of their digits, as the manual says.
        self.tolerance = 1e-4 if case.options.get("method") == "ldl" else 1e-7

    def check_lam(self, found):
        lam, model, wanted = float(found["lam"]), self.model, self.case.lam
        robust = isinstance(self.scheme, w.Robust)
        if isinstance(wanted, w.Edf):
            model = model.with_data(w=found["weights"]) if self.scheme else model
            if np.count_nonzero(model.node_weights) > wanted.k:
                assert model.fit(lam).edf == pytest.approx(wanted.k, 1e-6)
            return
        if robust and not isinstance(wanted, float):
            if not found["converged"]:
                return
            model = model.with_data(w=model.w * (found["weights"] > 0))
        if isinstance(wanted, w.Period):
            assert lam == pytest.approx(
                criteria.lam_for_period(model, wanted.p), 1e-9 + robust / 50
            )
        elif not isinstance(wanted, str):
            assert lam == wanted
        elif "lams" in found and not getattr(self.scheme, "rechoose", False):
            short = np.count_nonzero(model.node_weights) < 30 and (robust or not self.scheme)
            if wanted != "auto" or short:
                self._check_search(model, "reml" if wanted == "auto" else wanted, found, robust)
            elif self.case.names[:-1] == () and model.n <= 5000:
                auto.check(model, found["lam"], found["deviation"])

    def _check_search(self, model, criterion, found, robust):
        kept = np.flatnonzero(np.diff(found["lams"], prepend=0) > 0)  # a batch pads its rows
        lams, scores, options = found["lams"][kept], found["scores"][kept], self.case.options
        if "lam_bounds" in options:
            assert_allclose(lams[[0, -1]], options["lam_bounds"])
        elif self.case.x is None and not {
            "periodic",
            "growth",
            "penalty",
            "spacing",
            "penalty_weights",
        } & {*options}:
            assert_allclose(lams[[0, -1]], criteria.default_range(model), 1e-9)
        if (key := model.w.tobytes()) not in self._searched:
            self._searched[key] = criteria.best_lams(
                model, criterion, lams, "lam_bounds" in options
            )
        answers = self._searched[key]
        within = 0.02 if robust else 2e-3
        assert criteria.is_best(model, criterion, found["lam"], answers, within), answers
        if answers is not None and not robust:
            assert np.isfinite(scores).all()
            some = np.flatnonzero(lams * 4**model.order < 1e8 * model.w.mean())[1::5][:4]
            wanted = np.array([getattr(model.fit(lam), criterion) for lam in lams[some]])
            if criterion in ("reml", "aic", "bic"):  # which are defined up to a constant
                assert_close(np.diff(scores[some]), np.diff(wanted), 1e-6, "scores", model.m)
            else:
                assert_allclose(scores[some], wanted, 1e-5)

    def _final_weights(self, lam):
        scheme, key = self.scheme, f"{lam:.9g}"
        if key not in self._weights:
            if isinstance(scheme, w.Robust):
                self._weights[key] = reweighting.robust(self.model, lam, widest=scheme.max_width)
            elif isinstance(scheme, w.Envelope):
                self._weights[key] = reweighting.envelope(self.model, lam, scheme.p)
            else:
                model = self.model.with_data(y=self.model.y * (1 if scheme.peaks == "up" else -1))
                self._weights[key] = reweighting.baseline(model, lam, scheme.rule)
        return self._weights[key]

    def check_fit(self, found):
        case, model, lam, near = self.case, self.model, float(found["lam"]), self.tolerance
        if self.scheme:
            if found["converged"] and not isinstance(case.lam, w.Edf):
                assert_close(found["weights"], self._final_weights(lam), 1e-4, "weights")
            model = model.with_data(w=found["weights"])
        fit, log, most = model.fit(lam), case.options.get("log"), case.options.get("max_gap")
        data = case.but(options={k: v for k, v in case.options.items() if k != "standard"})
        shown = np.where(long_gaps(data.model(), most), np.nan, 1) if most else 1
        values = shown * (np.exp(fit.values) if log else fit.values)
        assert_close(found["values"], values, near, "values")
        assert_close(found["edf"], fit.edf, 10 * near, "edf")
        if "standard" not in case.options:
            size = model.w @ model.y**2
            assert_close(found["misfit"], fit.misfit, near, "misfit", fit.misfit + 1e-6 * size)
        if lam > 0:
            assert_close(found["leverage"], fit.leverage, 10 * near, "leverage")
        if lam > 0 and model.m - fit.edf > 1e-3 and fit.misfit > 1e-12 * model.w.max():
            self._check_se(found, fit, shown * (values if log else 1))
        if not most:
            self._check_curve(found, fit, log)

    def _check_se(self, found, fit, factor):
        if self.case.lam == "auto" and "deviation" not in found and found["lazy"]:
            return  # Dask keeps no record; its se is compared with that of the other routes
        deviation = found.get("deviation", np.nan)
        se = deviation * np.sqrt(fit.variances) if deviation == deviation else fit.se
        assert_close(found["se"], factor * se, 10 * self.tolerance, "se")

    def _check_curve(self, found, fit, log):
        at = routes.probes(self.case)
        curve, slopes = (np.array([fit.predict(x, k) for x in at]) for k in (0, 1))
        curve, slopes = (np.exp(curve), np.exp(curve) * slopes) if log else (curve, slopes)
        assert_close(found["predict"], curve, 100 * self.tolerance, "predict")
        size = np.abs(slopes).max() + 1e-3
        assert_close(found["slopes"], slopes, 100 * self.tolerance, "slopes", size)

    def _two_sided(self, case, lam, weights=None):
        model, trend = case.model().with_data(w=weights), 0.0
        lam = criteria.lam_for_period(model, lam.p) if isinstance(lam, w.Period) else lam
        for _ in range(case.options.get("boost", 1)):
            trend = trend + model.with_data(y=model.y - trend).fit(lam).values
        return trend

    def check_trend(self, found):
        """The lam and the final weights are taken from `smooth`, which is checked."""
        case, x = self.case, np.arange(len(self.case.y)) if self.case.x is None else self.case.x
        most = case.options.get("max_gap")
        if "one_sided" not in case.options:
            shared = {k: v for k, v in case.options.items() if k != "boost"}
            fit = case.but(function="smooth", options=shared).call()
            if "penalty_weights" in shared:
                case = case.but(options=case.options | {"penalty_weights": fit.penalty_weights})
            trend = self._two_sided(case, fit.lam, fit.weights if self.scheme else None)
            shown = np.where(long_gaps(self.model, most), np.nan, 1) if most else 1
            assert_close(found["values"], shown * trend, 1e-6, "trend")
            return
        for t in range(0, len(x), 1 + len(x) // 12):
            known = x <= x[t]
            past = case.but(y=case.y[known], x=x[known], weights=self.model.w[known])
            if past.model().determined:
                trend = self._two_sided(past, case.lam)
                trend = np.where(long_gaps(past.model(), most or len(x)), np.nan, trend)
                wanted = trend[known[:t].sum()]
                assert_close(found["values"][t], wanted, 1e-7, f"trend at {t}")

    def check(self, found):
        if self.case.function == "hpfilter":
            self.check_trend(found)
        elif self.case.options.get("penalty_weights") is ADAPTIVE:
            given = self.case.options | {"penalty_weights": found["penalty_weights"]}
            adapted = Truth(self.case.but(options=given))
            if not self.scheme or isinstance(self.case.lam, w.Edf | float):
                (adapted if isinstance(self.case.lam, w.Edf) else self).check_lam(found)
            adapted.check_fit(found)
        else:
            self.check_lam(found)
            self.check_fit(found)


def assert_same_fit(found, wanted, case, what, factor=1.0, offset=0.0):
    """Where every lam gives about the same curve, only that is compared."""
    back = (found["values"].astype(float) - offset) / factor
    single = case.y.dtype == np.float32
    loose = 1e-3 if case.options.get("method") == "ldl" else 3e-5
    assert_close(back, wanted["values"], loose, f"values {what}", np.nanmax(case.y))
    for name in ("se", "derivative"):
        if name in wanted and np.isfinite(wanted[name]).any() and not (single and offset):
            size = np.nanmax(np.abs(wanted[name])) + 1e-3
            assert_close(found[name] / factor, wanted[name], 30 * loose, f"{name} {what}", size)


def check_invariances(case, first, rng):
    options = case.options
    assert_same_fit(
        routes.alone(case, workers=1) if case.function != "graduate" else first,
        first,
        case,
        "in one thread",
    )
    if not case.dated:
        unit, spacing = 10 ** rng.uniform(-3, 5), options.get("spacing")
        x = unit * (rng.uniform(-99, 99) + (np.arange(len(case.y)) if case.x is None else case.x))
        more = {"spacing": unit * spacing} if isinstance(spacing, float) else {}
        found = routes.alone(case.but(x=x, options=options | more))
        if "derivative" in found:
            found["derivative"] = found["derivative"] * unit
        assert_same_fit(found, first, case, "in another unit of x")
    if not {"log", "standard", "missing"} & {*options} and case.y.dtype == float:
        factor = 10 ** rng.uniform(-6, 6)
        offset = (
            factor
            * rng.uniform(-1e3, 1e3)
            * (options.get("order", 2) > 1 or "growth" not in options)
        )
        offset *= options.get("method") != "ldl"  # whose loss of digits it would magnify
        more = {"scale": options["scale"] * factor**2} if "scale" in options else {}
        found = routes.alone(case.but(y=factor * case.y + offset, options=options | more))
        assert_same_fit(found, first, case, "at another scale and offset", factor, offset)
    if not {"growth", "one_sided", "standard"} & {*options}:
        weights, x = (a if a is None else a[::-1] for a in (case.weights, case.x))
        if options.get("penalty_weights", ADAPTIVE) is not ADAPTIVE:
            case = case.but(options=options | {"penalty_weights": options["penalty_weights"][::-1]})
        found = routes.alone(case.but(y=case.y[::-1], weights=weights, x=x if x is None else -x))
        found = {name: own[::-1] for name, own in found.items() if name in ("values", "se")}
        assert_same_fit(found, {name: first[name] for name in found}, case, "in reverse")


def check(case, rng, others=True, invariances=True):
    try:
        if words := clash(case):
            with pytest.raises(w.InputError) as refusal:
                case.call()
            said = str(refusal.value)
            assert any(all(word in said for word in pair) for pair in words) or "observed" in said
            return
        truth = Truth(case)
        if not truth.model.determined and len(truth.model.breaks):
            with pytest.raises(w.InputError, match="undetermined"):
                case.call()
            return
        if not truth.model.determined:
            if "one_sided" not in case.options:
                with pytest.raises(w.InputError, match="observed point"):
                    case.call()
            alone = "one_sided" in case.options or (case.function, len(case.y)) == ("graduate", 1)
            for route in routes.routes_of(case) * (not alone):
                assert np.isnan(route(case, rng)["values"]).all(), route.__name__
            return
        truth.check(first := routes.alone(case))
        # With a point to spare or none, no score depends on lam, and the fit is not unique.
        unique = not isinstance(case.lam, str) or truth.model.m > truth.model.free + 2
        for route in routes.routes_of(case) * others:
            found = route(case, rng)
            if unique or case.function != "hpfilter":
                truth.check(found)
            if unique:
                assert_same_fit(found, first, case, route.__name__)
        if invariances and unique:
            check_invariances(case, first, rng)
    except BaseException as failure:
        failure.add_note(str(case))
        raise


@pytest.mark.parametrize("n", range(1, 71))
def test_every_length(n, seed):
    rng = np.random.default_rng([seed, n])
    for k, lam in enumerate(LAMS):
        check(case_of("smooth", n, lam, (), [seed, n, k]), rng, invariances=(n + k) % 3 == 0)
        function = FUNCTIONS[1 + (n + k + seed) % 2]
        check(case_of(function, n, lam, (), [seed, n, k]), rng, (n + k) % 3 == 1, False)


def pairs():
    for function in FUNCTIONS:
        names = [name for name, (takers, _) in OPTIONS.items() if function in takers]
        for pair in itertools.combinations(names, 2):
            yield pytest.param(function, pair, id=f"{function}-{'-'.join(pair)}")


@pytest.mark.parametrize(("function", "names"), list(pairs()))
def test_every_pair_of_options(function, names, seed):
    key = [seed, zlib.crc32(" ".join((function, *names)).encode())]
    rng = np.random.default_rng(key)
    for lam in ("number", str(rng.choice(LAMS))):
        case = case_of(function, int(rng.integers(4, 71)), lam, names, key)
        check(case, rng, invariances=lam != "number" or rng.random() < 0.3)


@pytest.mark.parametrize("lam", LAMS)
@pytest.mark.parametrize("name", OPTIONS)
def test_every_option_with_every_lam(name, lam, seed):
    key = [seed, zlib.crc32(f"{name} {lam}".encode())]
    rng = np.random.default_rng(key)
    function = str(rng.choice(OPTIONS[name][0]))
    check(case_of(function, int(rng.integers(8, 71)), lam, (name,), key), rng)


@pytest.mark.parametrize("size", SIZES)
def test_both_sides_of_every_threshold(size, seed):
    rng = np.random.default_rng([seed, size])
    short = size <= 5000
    for n in (size - 1, size, size + 1):
        draws = [("smooth", "number", ())]
        for lam in ("number", *rng.choice(CRITERIA, 1 + short, False).tolist()):
            names = rng.choice(
                ["gaps", "weights", "scattered", "order 1", "order 3"], 2, False
            ).tolist()
            function = str(rng.choice(FUNCTIONS))
            draws.append((function, lam, [k for k in names if function in OPTIONS[k][0]]))
        for function, lam, names in draws[: 2 if size > 1 << 17 and n != size + 1 else None]:
            case = case_of(function, n, lam, names[: 1 + (lam == "number")], [seed, n])
            check(case, rng, short or (lam == "number" and size < 1 << 18), short or lam == "auto")


@pytest.mark.parametrize("size", [size for size in thresholds() if 7 < size <= LARGEST])
def test_a_batch_on_both_sides_of_every_threshold(size, seed):
    """A threshold may count the series, or all their points."""
    rng, n = np.random.default_rng([seed, size]), 1 if size < 200 else 32
    for rows in (size // n - 1, size // n, size // n + 1):
        y = np.array([series(rng, 32) for _ in range(40)])[rng.integers(40, size=rows)]
        y[rng.random(y.shape) < rng.choice([0, 0.1])] = np.nan
        for lam in (30.0, "reml"):
            fit, single = (w.smooth(y, lam, workers=workers) for workers in (None, 1))
            assert_allclose(fit.values, single.values, 1e-9)
            for k in (0, rows // 2, rows - 1):
                truth = Model(y[k]).fit(w.smooth(y[k], lam).lam)
                assert_close(fit.values[k], truth.values, 1e-6, f"row {k} of {rows}")
                assert_close(fit.se[k], truth.se, 1e-5, f"se of row {k} of {rows}")


def test_every_argument_is_drawn_or_has_a_reference_of_its_own(seed):
    for function in FUNCTIONS:
        names = [name for name, (takers, _) in OPTIONS.items() if function in takers]
        cases = [case_of(function, 20, "gcv", (name,), seed) for name in names]
        drawn = {key for case in cases for key in case.options}
        drawn |= {"weights" for case in cases if case.weights is not None}
        assert set(inspect.signature(getattr(w, function)).parameters) <= drawn | ELSEWHERE
