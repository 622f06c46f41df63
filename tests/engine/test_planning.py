"""Which route each kind of problem takes."""

import math

import numpy as np
import pytest

from whfast import InputError
from whfast.engine import Facts, Options, plan
from whfast.kernels.smoother.prescan import Prescan

N = 10**6
LONG = Facts("values", N, 2, 1600.0)
EVEN, GAPPED = Prescan(N, N, 1, 1, 1, 0), Prescan(N - 1, N - 1, 1, 1, 1, 0)


@pytest.mark.parametrize(
    ("changes", "route"),
    [
        ({"n": 100}, "short"),
        ({"n": 10, "longest_step": 2.0}, "short"),
        ({"n": 10, "declined": ("short",)}, "prescan"),
        ({"longest_step": 2.0}, "partitioned"),
        ({}, "steady"),
        ({"options": Options(in_place=True)}, "partitioned"),
        ({"weights": "shared"}, "partitioned"),
        ({"lam": 1e21}, "partitioned"),
        ({"weights": "shared", "order": 5}, "prescan"),
        ({"n": 10**8, "options": Options(on_disk=True)}, "prescan"),
        ({"declined": ("steady",)}, "partitioned"),
        ({"declined": ("steady", "partitioned")}, "prescan"),
        ({"totals": EVEN, "weights": "shared"}, "steady"),
        ({"totals": EVEN._replace(peak=1e300)}, "windows"),
        ({"totals": GAPPED}, "windows"),
        ({"totals": GAPPED, "declined": ("windows",) * 9}, "sweep"),
        ({"totals": GAPPED, "options": Options("ldl")}, "ldl"),
        ({"totals": EVEN, "lam": math.inf}, "sweep"),
        ({"batch": True}, "each"),
        ({"batch": True, "n": 300}, "across"),
        ({"batch": True, "n": 300, "lam": np.array([1.0, 2.0])}, "lanes"),
        ({"goal": "stream", "n": 0, "options": Options(digits=12)}, "steady"),
        ({"goal": "chunks", "n": 10**8, "chunk": 10**6}, "windows"),
        ({"goal": "chunks", "chunk": 1000}, "each"),
    ],
)
def test_the_route(changes, route):
    assert plan(LONG._replace(**changes)).route == route


def test_a_method_that_cannot_apply_is_refused():
    with pytest.raises(InputError, match="method='steady' needs"):
        plan(LONG._replace(totals=GAPPED, options=Options("steady")))
