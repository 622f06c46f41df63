"""What was written, stored or compiled against a release still works. See `record.py`."""

import io
import json
import os
import pickle
import zipfile

import numpy as np
import pytest
from numpy.testing import assert_allclose

import whfast
from tests.compatibility import record
from tests.helpers import DATA, ROOT, python, script
from whfast import names

RELEASE = zipfile.ZipFile(DATA / "release-4cc981a.zip")
PICKLES = [name.removeprefix("pickles/") for name in RELEASE.namelist() if "pickles/" in name]


def assert_same(found, wanted, place):
    if isinstance(wanted, list):
        assert len(found) == len(wanted), place
        for pair in zip(found, wanted, strict=True):
            assert_same(*pair, place)
    elif wanted is None or isinstance(wanted, str):
        assert found == wanted, place
    else:
        assert np.asarray(found).dtype == np.asarray(wanted).dtype, place
        single = np.asarray(wanted).dtype == np.float32
        assert_allclose(found, wanted, 1e-5 if single else 1e-7, 1e-10, err_msg=place, strict=True)


class PublicOnly(pickle.Unpickler):
    def find_class(self, module, name):
        assert not module.startswith("whfast") or (module == "whfast" and name in whfast.__all__)
        return super().find_class(module, name)


@pytest.mark.filterwarnings("ignore:these positions count points")
@pytest.mark.parametrize("name", PICKLES)
def test_a_stored_fit_gives_every_answer_that_it_gave(name):
    if b"DatetimeIndex" in RELEASE.read(f"pickles/{name}"):
        pytest.importorskip("pandas", "3.1")  # which wrote it; an older one cannot read its dates
    where, answers = pickle.loads(RELEASE.read(f"answers/{name.removesuffix(', read')}"))
    fit = pickle.loads(RELEASE.read(f"pickles/{name}"))
    again = PublicOnly(io.BytesIO(pickle.dumps(fit))).load()
    for opened in (fit, again):
        assert type(opened) is getattr(whfast, type(fit).__name__)
        found = record.ask(opened, where, answers)
        assert found.keys() == answers.keys()
        for question, wanted in answers.items():
            assert_same(found[question], wanted, question)


@pytest.mark.filterwarnings("ignore::whfast.WhfastWarning")
def test_todays_fits_pickle_as_plain_data_under_public_names():
    for name, (fit, where) in record.fits().items():
        assert fit.__getstate__()["version"] == 1
        fresh, answers = pickle.dumps(fit), record.ask(fit, where)
        for stored in (fresh, pickle.dumps(fit, 0 if name == "moments" else -1)):
            found = record.ask(PublicOnly(io.BytesIO(stored)).load(), where)
            assert found.keys() == answers.keys(), name
            for question, wanted in answers.items():
                assert_same(found[question], wanted, f"{name}: {question}")


def test_a_fit_from_a_later_release_is_refused_by_name():
    fit = whfast.smooth([1, 2, 4, 3], 1)
    with pytest.raises(whfast.WhfastError, match="format version 99"):
        object.__new__(whfast.Fit).__setstate__({**fit.__getstate__(), "version": 99})


@pytest.mark.parametrize("name", ["options", "results", "errors", "functions"])
def test_other_stored_objects_open(name):
    things, shown = pickle.loads(RELEASE.read(f"others/{name}"))
    assert [getattr(thing, "__name__", None) or repr(thing) for thing in things] == shown
    if name == "functions":
        assert all(thing is getattr(whfast, thing.__name__) for thing in things)
    elif name != "errors":
        PublicOnly(io.BytesIO(pickle.dumps(things))).load()


def test_a_stored_fit_opens_in_a_process_that_has_imported_nothing(tmp_path):
    (tmp_path / "fit").write_bytes(RELEASE.read("pickles/counts in a table"))
    code = f"import pickle; print(pickle.load(open({str(tmp_path / 'fit')!r}, 'rb')).se.shape)"
    assert script(code) == "(8, 5)\n"


def test_no_retired_name_belongs_to_a_real_module():
    for name in names._RETIRED:
        path = ROOT.joinpath("whfast", *name.split("."))
        assert not (path.with_suffix(".py").exists() or (path / "__init__.py").exists()), name


def test_every_name_parameter_flag_and_status_remains():
    old, new = json.loads(RELEASE.read("interface.json")), record.interface()
    for name, parameters in old["names"].items():
        assert name in new["names"]
        if parameters is not None:
            now = new["names"][name]
            placed = [p for p in parameters if p[1] != "KEYWORD_ONLY"]
            assert now[: len(placed)] == placed, name
            assert all(p in now for p in parameters), name
            assert all(p[2] is not None for p in now if p not in parameters), name
    for flag, (count, choices) in old["flags"].items():
        assert new["flags"][flag][0] == count
        assert set(choices) <= set(new["flags"][flag][1])
    assert old["statuses"].items() <= new["statuses"].items()
    assert old["workspaces"] == new["workspaces"]  # cached callers and C programs hold these


CALLER = """
import numba, numpy as np, whfast

@numba.njit(cache=True)
def everything(y, w, lam, order):
    jit, n = whfast.jit, len(y)
    size = jit.workspace_size(n, order)
    room, out = np.full(size + 64, 7.0), np.empty((3, n))
    work = room[:size]
    status = jit.smooth_into(y, w, lam, order, out[0], work)
    score = jit.gcv_score(y, w, lam, order, out[1], work)
    status += jit.factor(w, lam, order, work) + jit.solve(work, y, out[2])
    return status + np.sum(room[size:] != 7.0), score, out

y, found = np.sin(np.arange(2600) / 300), []
for order, lam, gap in ((2, 10.0, 3), (2, 1e14, 3), (4, 1.0, 2000)):
    w = np.ones(2600)
    w[300 : 300 + gap] = 0
    status, score, out = everything(y + 0.01 * (gap < 9) * np.cos(y * 1e4), w, lam, order)
    found.append(np.r_[status, score * (gap < 9), out.ravel()])
np.save("found", found)
print(len(everything.stats.cache_hits), whfast.__file__)
"""


def test_a_caller_that_was_cached_under_the_release_runs_from_its_cache(tmp_path):
    RELEASE.extractall(tmp_path, [name for name in RELEASE.namelist() if "source/" in name])
    (tmp_path / "user.py").write_text(CALLER)
    results = []
    for hits, home in enumerate((tmp_path / "source", ROOT)):
        done = python("user.py", cwd=tmp_path, env={**os.environ, "PYTHONPATH": str(home)})
        assert done.stdout == f"{hits} {home / 'whfast' / '__init__.py'}\n", done.stderr
        results.append(np.load(tmp_path / "found.npy"))
    assert not results[1][:, 0].any()
    assert_allclose(results[1], results[0], 1e-7, 1e-9)
