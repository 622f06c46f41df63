"""The examples in the manual and in examples/ run, and the manual's links lead somewhere."""

import doctest
import os
import re
import shutil
import subprocess
import sys

import pytest

import whfast
from tests.helpers import ROOT, python
from whfast import jit

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


@every_page
def test_the_examples_run(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    for code in blocks(page, "python"):
        exec(code, {})
    transcript = "\n".join(blocks(page, "pycon"))
    test = doctest.DocTestParser().get_doctest(transcript, {}, page.name, str(page), 0)
    assert doctest.DocTestRunner().run(test).failed == 0
    for commands in blocks(page, "sh") if shutil.which("sh") else []:
        script = f'whfast() {{ "{sys.executable}" -m whfast "$@"; }}\n{commands}'
        environment = {**os.environ, "PYTHONPATH": str(ROOT)}
        done = subprocess.run(["sh", "-ec", script], capture_output=True, env=environment)
        assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("name", ["Fit", "Stream"])
def test_the_examples_of_a_public_class_run(name):
    """Its module is given as `whfast`, so that pytest does not find them."""
    (test,) = filter(lambda t: t.examples, doctest.DocTestFinder().find(getattr(whfast, name)))
    test.globs[name] = getattr(whfast, name)
    assert doctest.DocTestRunner().run(test) == (0, len(test.examples))


@every_page
def test_links_and_module_names_exist(page):
    text = page.read_text("utf-8")
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", text):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [title.lower().replace(" ", "-") for title in titles]
    for path in re.findall(r"`([\w/]+\.py)`", text):
        assert (ROOT / "whfast" / path).exists() or (ROOT / path).exists(), path


def test_every_status_is_documented():
    text = (ROOT / "docs" / "embedding.md").read_text("utf-8")
    listed = {name: int(code) for code, name in re.findall(r"\| (\d+) \| `(\w+)`", text)}
    assert listed == {name: getattr(jit, name) for name in jit.__all__ if name.isupper()}


def example(name):
    done = python(ROOT / "examples" / name, env={**os.environ, "PYTHONPATH": str(ROOT)})
    assert (done.returncode, done.stderr) == (0, "")
    return [float(number) for number in re.findall(r"\d[\d.e+-]*", done.stdout.splitlines()[-1])]


def test_the_graduations_keep_the_total_of_deaths():
    lowrie, logarithms, poisson, sprague = example("graduate_mortality.py")
    assert lowrie == poisson == sprague == 1
    assert logarithms == pytest.approx(1, abs=1e-3)


def test_the_numba_program_finds_the_peak():
    low, high = example("numba_program.py")
    assert 110 < low <= 120 <= high < 130


@pytest.mark.skipif(shutil.which("cc") is None, reason="needs a C compiler")
def test_the_c_function_agrees_with_hpfilter():
    status, difference = example("call_from_c.py")
    assert status == 0
    assert difference < 1e-9
