import pytest

from tests.helpers import python, script
from whfast import InputError, precompile


def test_after_precompiling_ordinary_calls_need_no_new_kernel():
    code = """
        import gc, numpy as np, numba, whfast as w
        from whfast.cli.main import main

        def loaded():
            kind = numba.core.dispatcher.Dispatcher
            kernels = [o for o in gc.get_objects() if issubclass(type(o), kind)]
            return {(k.py_func.__qualname__, s) for k in kernels for s in k.overloads}

        assert main(["precompile", "--order", "2"]) == 0
        before, rng = loaded(), np.random.default_rng(5)
        for n in (30, 700, 40_000, 300_000):
            y = rng.normal(size=n).cumsum()
            for data in (y, np.where(rng.random(n) < 0.1, np.nan, y), y.astype("f4")):
                repr(w.smooth(data, "reml")), w.smooth(data, 1e5).interval(), w.hpfilter(data)
        w.smooth(rng.normal(size=(365, 500)), 10, axis=0).se
        w.graduate(y[:200], 30, norm=1), w.graduate(y[:200], 30, constraints=[w.Bounds(0)])
        w.sprague(y[:50], 1).se, w.graduate_counts(rng.poisson(9, 40), np.ones(40))
        assert len(before) > 20
        print(loaded() - before)
    """
    assert script(code) == "set()\n"


def test_an_impossible_order_is_refused():
    with pytest.raises(InputError, match="order"):
        precompile([2, 11])
    assert python("-m", "whfast", "precompile", "--order", "0").returncode == 2
