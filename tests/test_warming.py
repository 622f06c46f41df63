import pytest

from tests.helpers import python, script
from whfast import InputError, precompile


def test_after_precompiling_no_call_needs_a_new_kernel():
    """The generated test's calls at order 2, and ordinary ones at other lengths."""
    code = """
        import io, warnings, contextlib, tempfile, numpy as np, whfast as w
        from tests.generated.test_every_function import Call, pairs
        from whfast.cli.main import main
        from whfast.codegen.compiler import KERNELS

        def loaded():
            return {(name, s) for name, kernel in KERNELS.items() for s in kernel.overloads}

        warnings.simplefilter("ignore")
        assert main(["precompile", "--order", "2"]) == 0
        before, rng = loaded(), np.random.default_rng(5)
        calls = [Call(*pair.values, rng) for pair in pairs() if "order" not in pair.values[1]]
        for call in calls:
            if not call.clash():
                fit = call.run()
                with contextlib.suppress(w.WhfastError):
                    fit.se
        for n in (30, 700, 40_000, 300_000):
            y = rng.normal(size=n).cumsum()
            for data in (y, np.where(rng.random(n) < 0.1, np.nan, y), y.astype("f4")):
                repr(w.smooth(data, "reml")), w.smooth(data, 1e5).interval(), w.hpfilter(data)
            w.Smoother(n, 10).gradient(y, y)
        w.smooth(rng.normal(size=(365, 500)), 10, axis=0).se
        w.graduate(y[:200], 30, norm=1), w.graduate(y[:200], 30, constraints=[w.Bounds(0)])
        w.sprague(y[:50], 1).se, w.graduate_counts(rng.poisson(9, 40), np.ones(40))
        with tempfile.TemporaryDirectory() as folder:
            np.savetxt(f"{folder}/in.csv", y, header="y", comments="")
            assert main(["smooth", f"{folder}/in.csv", "-o", f"{folder}/out.csv"]) == 0
        assert len(before) > 20 and len(calls) > 500
        print(loaded() - before)
    """
    assert script(code, timeout=1200) == "set()\n"


def test_an_impossible_order_is_refused():
    with pytest.raises(InputError, match="order"):
        precompile([2, 11])
    assert python("-m", "whfast", "precompile", "--order", "0").returncode == 2
