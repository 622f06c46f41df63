"""What `--plot` puts in its figure."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from tests.helpers import sine


@pytest.fixture
def panels(whfast, monkeypatch):
    def run(flags, **columns):
        saved = []
        monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: saved.append(figure))
        done = whfast(f"smooth in.csv --column y {flags} --plot a.png", pd.DataFrame(columns))
        assert done.status == 0, done.err
        return saved[0].axes

    return run


def test_the_response_is_drawn_only_where_it_describes_the_fit(panels):
    y, t = sine(40), np.arange(40)
    assert [ax.get_ylabel() for ax in panels("--x t", t=t, y=y)] == ["", "residual", "gcv", "gain"]
    outage = panels("--x t --period 12", t=t + 900 * (t > 20), y=y)
    assert [ax.get_ylabel() for ax in outage] == ["", "residual"]


def test_each_group_has_a_panel(panels):
    axes = panels(
        "--by site --x t", site=np.repeat(list("abc"), 20), t=np.arange(60) % 20, y=sine(60)
    )
    assert [(ax.get_title(), ax.get_xlabel()) for ax in axes] == [(k, "t") for k in "abc"]


def test_a_warning_does_not_advise_the_flag_that_was_given(whfast):
    assert "--lam auto" not in whfast("smooth in.csv --lam auto", pd.DataFrame({"y": sine(12)})).err
