"""Every pair of the options in `TAKERS`, in every function, against dense solves."""

import inspect
import itertools
import zlib

import numpy as np
import pytest
from numpy.testing import assert_allclose

import whfast as w
from tests.generated.test_reference import SEEDS, assert_close, long_gaps
from tests.reference import Model, criteria
from tests.reference.likelihood import LINKS, Likelihood
from tests.shape.test_sprague import oracle
from whfast.inputs.options import FUNCTIONS, TAKERS

pytestmark = pytest.mark.filterwarnings("ignore::whfast.WhfastWarning")

# Further forms of an option.
FORMS = {"edf": "lam", "period": "lam", "own x": "x", "family": "family"}
COUNTS, GRID, TABLE = "graduate_counts", "smooth_grid", "a table of counts"
_P, _EDF, _PERIOD, _CODE = 0.2, 6.5, 9.0, -999.0


def takers(name):
    return TAKERS.get(FORMS.get(name, name), (COUNTS,))


class Call:
    """Data as (series, point), or one table; and the `given` arguments that go with them."""

    def __init__(self, function, names, rng):
        self.table, self.names = function in (GRID, TABLE), names
        self.function = function = COUNTS if function == TABLE else function
        self.batch = not self.table and bool({"axis", "own x", "pool"} & {*names})
        n = int(rng.integers(9, 13) if self.table else rng.integers(45, 70))
        self.shape = shape = (8 if self.table else 1 + self.batch, n)
        self.keys = np.r_[0, rng.permutation(n - 1) % 2] if "by" in names else np.zeros(n, int)
        self.x = np.cumsum(rng.uniform(0.5, 1.5, shape), axis=1)
        self.x = self.x if "own x" in names else self.x[:1].repeat(shape[0], 0)
        self.uneven = bool({"x", "own x"} & {*names})
        self.weights = rng.uniform(0.3, 2, shape) if "weights" in names else np.ones(shape)
        self.standard = np.broadcast_to(np.linspace(0.2, 0.4, n), shape)
        self.bending = 1 + 0.8 * np.sin(np.arange(n) + np.arange(shape[0])[:, None])
        self.exposure = rng.uniform(300, 900, shape)
        level = 0.3 + 0.1 * np.sin(np.linspace(0, 7, n) + np.arange(shape[0])[:, None] / 2)
        noisy = level + 0.02 * rng.normal(size=shape)
        counted = rng.binomial(self.exposure.astype(int), level) * 1.0
        self.y = counted if function == COUNTS else noisy
        self.y[0, 3:7] = self.y[-1, -3] = np.nan
        self.lam = {"lam": "reml", "edf": w.Edf(_EDF + 4 * self.table), "period": w.Period(_PERIOD)}
        searched = "reml" if {"pool", "lam_bounds"} & {*names} else 30.0
        self.lam = next((self.lam[name] for name in names if name in self.lam), searched)
        self.given = {
            key: self._value(key) for name in names if (key := FORMS.get(name, name)) != "lam"
        }
        self.given |= {"axis": 0} if self.batch else {}

    def laid(self, array):
        return array if self.table else array.T if self.batch else array[0]

    def _value(self, name):
        x = self.x.T if "own x" in self.names and self.batch else self.x[0]
        table = self.laid(self.standard)
        return {
            "order": 3,
            "weights": self.laid(self.weights),
            "x": (None, x) if self.table else x,
            "spacing": (None, 0.7) if self.table else 0.7,
            "missing": _CODE,
            "by": self.keys,
            "axis": 0,
            "max_gap": 1,
            "scale": 2.0 if self.function == COUNTS else 1e-3,
            "lam_bounds": (2.0, 1e5),
            "reweight": w.Envelope(_P),
            "constraints": [w.Bounds(0.24, 0.37)],
            "standard": table if self.function == COUNTS else w.Standard(table, 0.25),
            "out": np.empty(table.shape),
            "workers": 2,
            "family": "binomial",
            "penalty_weights": self.laid(self.bending),
        }.get(name, True)

    def run(self):
        y = self.laid(np.nan_to_num(self.y, nan=_CODE) if "missing" in self.names else self.y)
        if self.function == "sprague":
            more = {"lam": self.lam} if {"lam", "edf", "period"} & {*self.names} else {}
            return w.sprague(y, first="convex", **self.given, **more)
        more = [self.laid(self.exposure)] if self.function == COUNTS else []
        return getattr(w, self.function)(y, *more, self.lam, **self.given)

    def parts(self):
        """For each series: its points among the data, and its place among the lams."""
        if self.table:
            return [(..., ...)]
        return [
            ((row, self.keys == key), (key,) * ("by" in self.names) + (row,) * self.batch)
            for row in range(self.shape[0])
            for key in np.unique(self.keys)
        ]

    def line(self, y, weights, x, **more):
        options = {name: self.given[name] for name in ("order", "periodic") if name in self.given}
        options |= {"spacing": 0.7} if "spacing" in self.given and x is not ... else {}
        return Model(
            y, weights=weights, x=x if self.uneven and x is not ... else None, **options, **more
        )

    def reference(self, at):
        y, weights, standard = self.y[at], self.weights[at], self.standard[at]
        if "standard" in self.given and self.function != COUNTS:
            weights = weights * np.where(np.isnan(y), 0.25, 1)
            y = np.where(np.isnan(y), standard, y + 0.25 * (standard - y))
        more = {"penalty_weights": self.bending[at]} if "penalty_weights" in self.given else {}
        x = self.x[0] if self.table else self.x[at]
        lines = [self.line(np.ones(y.shape[-1]), None, x, **more)]
        lines = [self.line(np.ones(len(y)), None, ...)] * self.table + lines
        cells = np.nan_to_num(y).ravel(), (weights * ~np.isnan(y)).ravel()
        found = Likelihood(
            *cells, [own.dense_rows for own in lines], np.prod([own.free for own in lines])
        )
        if self.function != COUNTS:
            return found._replace(scale=self.given.get("scale"))
        family = self.given.get("family", "poisson")
        return found._replace(
            family=family,
            exposure=self.exposure[at].ravel(),
            offset=LINKS[family][0](standard).ravel() if "standard" in self.given else 0.0,
            scale=self.given.get("scale", 1.0),
        )

    def reweighted(self, at, lam):
        """To reach an edf, a point that lies on an envelope may have a weight between its two."""
        own = self.reference(at)
        if "reweight" not in self.given:
            return own
        wanted, found = own.envelope(lam, _P), own._replace(w=self.final[at].ravel())
        assert np.count_nonzero(~np.isclose(wanted.w, found.w)) <= isinstance(self.lam, w.Edf)
        return found

    def lam_for_period(self, at, weights):
        weights, x = weights.reshape(self.y[at].shape), self.x[at]
        if not self.table:
            return criteria.lam_for_period(self.line(0 * weights, weights, x), _PERIOD)
        return [
            np.mean(
                [criteria.lam_for_period(self.line(0 * own, own, places), _PERIOD) for own in lines]
            )
            for lines, places in ((weights.T, ...), (weights, x[0]))
        ]

    def shown(self, at):
        if "max_gap" not in self.given:
            return 1.0
        return np.where(long_gaps(Model(self.y[at]), 1), np.nan, 1.0)

    def clash(self):
        """Two words that the refusal must hold, if the options have no meaning together."""
        names, searched = {*self.given}, isinstance(self.lam, str)
        clashes = {
            ("lam_bounds", "criterion"): "lam_bounds" in names and not searched,
            ("constraints", "periodic"): {"constraints", "periodic"} <= names,
            ("penalty_weights", "periodic"): {"penalty_weights", "periodic"} <= names,
            ("by", "table"): self.table and "by" in names,
            ("max_gap", "table"): self.table and "max_gap" in names,
        }
        return [words for words, found in clashes.items() if found]


def check_lams(call, lams):
    """`lams` has that of each part. With `pool`, they are judged together."""
    parts = [(at, call.reference(at), lam) for (at, _), lam in zip(call.parts(), lams, strict=True)]
    if "pool" in call.given:
        assert np.ptp(lams) == 0
    for together in [parts] if "pool" in call.given else [[part] for part in parts]:
        lam = together[0][2]
        if isinstance(call.lam, w.Edf):
            final = [call.reweighted(at, lam) for at, *_ in together]
            assert np.mean([own.fit(lam).edf for own in final]) == pytest.approx(call.lam.k, 1e-4)
        elif isinstance(call.lam, w.Period):
            each = [call.lam_for_period(at, own.fit(lam).weights) for at, own, _ in together]
            assert_allclose(lam, np.mean(each, axis=0), 1e-3 if call.function == COUNTS else 1e-9)
        elif call.lam == "reml":
            low, high = call.given.get("lam_bounds", (1e-3, 1e8))
            steps = [
                lam * np.exp(0.05 * sign * unit)
                for unit in np.eye(np.size(lam))
                for sign in (1, -1)
            ]
            inside = [step for step in steps if low <= step.min() and step.max() <= high]
            here, *beside = (
                sum(own.fit(at).reml for _, own, _ in together) for at in (lam, *inside)
            )
            assert here < min(beside, default=np.inf) + 1e-3 * call.table + 1e-6
            assert "lam_bounds" not in call.given or (low <= np.min(lam) and np.max(lam) <= high)
        else:
            assert np.all(lam == call.lam)


def check(call):
    if words := call.clash():
        with pytest.raises(w.InputError) as refusal:
            call.run()
        assert any(all(word in str(refusal.value) for word in pair) for pair in words)
        return
    fit = call.run()

    def as_the_data(values):
        return np.reshape(np.transpose(values) if call.batch else values, call.shape)

    values = as_the_data(fit.trend if call.function == "hpfilter" else fit.values)
    assert "out" not in call.given or np.array_equal(as_the_data(call.given["out"]), values, True)
    if call.function == "sprague":
        for at, _ in call.parts():
            y, x = call.y[at], call.x[at] if call.uneven else np.arange(len(call.y[at]))
            seen = ~np.isnan(y)
            curve = oracle(y[seen], [], 1, call.weights[at][seen], x[seen])[1]
            assert_close(values[at][seen], curve, 1e-7, "values")
            assert np.array_equal(np.isnan(values[at]), np.isnan(call.shown(at) + 0 * x))
        return
    each = np.asarray(fit.lam, float)
    lams = [each if call.table or not each.ndim else each[place] for _, place in call.parts()]
    call.final = as_the_data(fit.weights) if "reweight" in call.given else None
    check_lams(call, lams)
    for (at, _), lam in zip(call.parts(), lams, strict=True):
        own = call.reweighted(at, lam)
        wanted = own.fit(lam, *[(0.24, 0.37)] * ("constraints" in call.given))
        assert_close(values[at].ravel(), call.shown(at) * wanted.values, 1e-6, "values")
        if not {"constraints", "standard"} & {*call.given} or (
            call.function == COUNTS and "constraints" not in call.given
        ):
            assert_close(as_the_data(fit.se)[at].ravel(), call.shown(at) * wanted.se, 1e-5, "se")


def pairs():
    for function in (*FUNCTIONS, TABLE):
        own = COUNTS if function == TABLE else function
        lacking = {"own x", "axis"} if function in (GRID, TABLE) else set()
        names = [name for name in (*TAKERS, *FORMS) if own in takers(name) and name not in lacking]
        for pair in itertools.combinations(names, 2):
            if len({FORMS.get(name, name) for name in pair}) == 2:
                yield pytest.param(function, pair, id=f"{function}-{'-'.join(pair)}")


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(("function", "names"), list(pairs()))
def test_every_pair_of_options(function, names, seed):
    key = [seed, zlib.crc32(" ".join((function, *names)).encode())]
    check(Call(function, names, np.random.default_rng(key)))


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("draw", range(12))
@pytest.mark.parametrize("function", FUNCTIONS)
def test_several_options_at_once(function, draw, seed):
    rng = np.random.default_rng([seed, draw, len(function)])
    names = [name for name in TAKERS if function in TAKERS[name] and rng.random() < 0.45]
    check(Call(function, names, rng))


@pytest.mark.parametrize("name", TAKERS)
@pytest.mark.parametrize("function", FUNCTIONS)
def test_the_list_is_what_the_signatures_say_and_others_are_refused_by_name(function, name, rng):
    taken = name in inspect.signature(getattr(w, function)).parameters
    assert taken == (function in TAKERS[name])
    if not taken:
        with pytest.raises(w.InputError, match=f"{function} takes no {name}.*{TAKERS[name][0]}"):
            Call(function, (name,), rng).run()
