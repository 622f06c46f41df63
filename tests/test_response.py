import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.reference import Dense
from whfast import InputError, response


def test_weinerts_values_for_business_cycles():
    assert response.lam_for_period(32) == pytest.approx(1635, abs=0.5)
    assert response.lam_for_period(8) == pytest.approx(6.822, abs=5e-4)


@pytest.mark.parametrize("order", range(1, 7))
@pytest.mark.parametrize("lam", [0.01, 30])
def test_impulse_and_gain_describe_the_middle_of_a_long_smoother(order, lam):
    lags = np.arange(-300, 301)
    row = Dense(1.0 * (lags == 0), lam, order).values
    assert_allclose(response.impulse(lam, lags, order), row, atol=1e-11)
    omega = np.linspace(0, np.pi, 9)
    assert_allclose(
        response.gain(omega, lam, order), np.cos(np.outer(omega, lags)) @ row, atol=1e-9
    )


@pytest.mark.parametrize("order", [1, 2, 5])
def test_the_cutoffs_are_half_power_points(order):
    trend, cycle = (response.cutoff(500, order, kind) for kind in ("trend", "cycle"))
    gains = response.gain([trend, cycle, np.pi], 500, order)
    assert_allclose([gains[0], (1 - gains[1]) / (1 - gains[2])], 0.5**0.5)
    assert response.lam_for_period(2 * np.pi / trend, order, "trend") == pytest.approx(500)
    assert response.lam_for_period(2 * np.pi / cycle, order, "cycle") == pytest.approx(500)


@pytest.mark.parametrize("sigma", [1e-6, 0.01, 0.7, 1])
def test_sigma_and_back(sigma):
    assert response.sigma_from_lam(response.lam_from_sigma(sigma)) == pytest.approx(sigma)


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("lam_for_period", (1,)),
        ("lam_for_period", (2.1,)),
        ("cutoff", (1e-3,)),
        ("cutoff", (1, 2, "band")),
        ("impulse", (1, 0.5)),
        ("gain", (1, -1)),
        ("lam_from_sigma", (2,)),
    ],
)
def test_what_has_no_answer_is_refused(name, arguments):
    with pytest.raises(InputError):
        getattr(response, name)(*arguments)
