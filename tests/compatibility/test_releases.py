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

RELEASES = {path.stem[-7:]: zipfile.ZipFile(path) for path in sorted(DATA.glob("release-*.zip"))}
every_release = pytest.mark.parametrize("release", RELEASES.values(), ids=RELEASES)

# What a stored fit now answers better; `test_results.py` has the reasons.
CORRECTED = {"chosen": ["derivative()"]}


def every_entry(folder):
    cases = [
        pytest.param(release, name.removeprefix(folder), id=f"{commit}-{name}")
        for commit, release in RELEASES.items()
        for name in release.namelist()
        if name.startswith(folder)
    ]
    return pytest.mark.parametrize(("release", "name"), cases)


def assert_same(found, wanted, place):
    if isinstance(wanted, list | tuple) or getattr(wanted, "dtype", None) == np.dtype(object):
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
    """The graph of a Dask array also names the functions that read its blocks."""

    def find_class(self, module, name):
        public = module == "whfast" and name in whfast.__all__
        in_a_graph = module == "whfast.inputs.containers" and name in ("_plain_block", "without")
        assert public or in_a_graph or not module.startswith("whfast")
        return super().find_class(module, name)


@pytest.mark.filterwarnings("ignore:these positions count points")
@every_entry("pickles/")
def test_a_stored_fit_gives_every_answer_that_it_gave(release, name):
    if b"DatetimeIndex" in release.read(f"pickles/{name}"):
        pytest.importorskip("pandas", "3.1")  # which wrote it; an older one cannot read its dates
    where, answers = pickle.loads(release.read(f"answers/{name.removesuffix(', read')}"))
    fit = pickle.loads(release.read(f"pickles/{name}"))
    for question in CORRECTED.get(name.removesuffix(", read"), ()):
        answers.pop(question, None)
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
        assert fit.__getstate__()["version"] == 2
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


@every_entry("streams/")
def test_a_stored_stream_goes_on_as_it_did(release, name):
    stored, rest, values = pickle.loads(release.read(f"streams/{name}"))
    stream = pickle.loads(stored)
    assert_allclose(np.concatenate((stream.push(*rest), stream.flush())), values, 0, 1e-10)


@every_entry("graphs/")
def test_a_stored_dask_array_still_computes(release, name):
    array, values = pickle.loads(release.read(f"graphs/{name}"))
    assert_allclose(array.compute(), values, 1e-7, 1e-10)


@every_entry("others/")
def test_other_stored_objects_open(release, name):
    things, shown = pickle.loads(release.read(f"others/{name}"))
    assert [getattr(thing, "__name__", None) or repr(thing) for thing in things] == shown
    if name == "functions":
        assert all(thing is getattr(whfast, thing.__name__) for thing in things)
    elif name != "errors":
        PublicOnly(io.BytesIO(pickle.dumps(things))).load()


@every_release
def test_a_stored_fit_opens_in_a_process_that_has_imported_nothing(release, tmp_path):
    (tmp_path / "fit").write_bytes(release.read("pickles/counts in a table"))
    code = f"import pickle; print(pickle.load(open({str(tmp_path / 'fit')!r}, 'rb')).se.shape)"
    assert script(code) == "(8, 5)\n"


def test_no_retired_name_belongs_to_a_real_module():
    for name in names._RETIRED:
        path = ROOT.joinpath("whfast", *name.split("."))
        assert not (path.with_suffix(".py").exists() or (path / "__init__.py").exists()), name


@every_release
def test_every_name_parameter_flag_and_status_remains(release):
    old, new = json.loads(release.read("interface.json")), record.interface()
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
# For the releases that have a search.
SEARCHING_CALLER = """
@numba.njit(cache=True)
def search(y, w):
    out, work = np.empty(len(y)), np.empty(whfast.jit.workspace_size(len(y), 2))
    return whfast.jit.smooth_gcv(y, w, 2, out, work), out

np.save("searched", search(y + 0.01 * np.cos(y * 1e4), np.ones(2600))[1])
assert len(search.stats.cache_hits) == len(everything.stats.cache_hits)
"""


@every_release
def test_a_caller_that_was_cached_under_a_release_runs_from_its_cache(release, tmp_path):
    release.extractall(tmp_path, [name for name in release.namelist() if "source/" in name])
    searches = "whfast.jit.smooth_gcv" in json.loads(release.read("interface.json"))["names"]
    (tmp_path / "user.py").write_text(CALLER + SEARCHING_CALLER * searches)
    results, searched = [], []
    for hits, home in enumerate((tmp_path / "source", ROOT)):
        done = python("user.py", cwd=tmp_path, env={**os.environ, "PYTHONPATH": str(home)})
        assert done.stdout == f"{hits} {home / 'whfast' / '__init__.py'}\n", done.stderr
        results.append(np.load(tmp_path / "found.npy"))
        searched.append(np.load(tmp_path / "searched.npy") if searches else 0)
    assert not results[1][:, 0].any()
    assert_allclose(results[1], results[0], 1e-7, 1e-9)
    assert_allclose(searched[1], searched[0], 1e-7, 1e-9)
