"""The examples in the manual and in examples/ run, and the manual's links lead somewhere."""

import doctest
import os
import re
import shutil
import subprocess
import sys

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot

import whfast
from tests.helpers import ROOT, python
from tests.reference import Dense, error, least
from whfast import jit
from whfast.cli.parser import build_parser
from whfast.inputs.options import FUNCTIONS, TAKERS

DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def run_in_shell(commands):
    if not shutil.which("sh") or ("\ncc " in commands and not shutil.which("cc")):
        pytest.skip("needs a shell, and for some a C compiler")
    script = f'whfast() {{ "{sys.executable}" -m whfast "$@"; }}\n{commands}'
    environment = {**os.environ, "PYTHONPATH": str(ROOT)}
    done = subprocess.run(["sh", "-ec", script], capture_output=True, env=environment)
    assert done.returncode == 0, done.stderr


@every_page
def test_the_examples_run_and_draw_the_pictures(page, tmp_path, monkeypatch):
    """With REDRAW=1 in the environment, those replace the pictures beside the page."""
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    matplotlib.use("Agg")
    text, names = page.read_text("utf-8"), {"__name__": "__main__"}
    for language, code in re.findall(r"^```(\w+)\n(.*?)^```", text, re.M | re.S):
        if language == "python":
            assert "assert " in code, "an example asserts what it shows, or is a pycon block"
            exec(code, names)
        elif language == "sh":
            run_in_shell(code)
        elif language == "pycon":
            test = doctest.DocTestParser().get_doctest(code, names, page.name, str(page), 0)
            runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE)
            assert runner.run(test, clear_globs=False).failed == 0
            names = test.globs
    pyplot.close("all")
    assert page.parent.name != "tasks" or (tmp_path / f"{page.stem}.png").exists()
    for picture in tmp_path.glob("*.png"):
        assert pyplot.imread(picture).std() > 0
        if os.environ.get("REDRAW"):
            shutil.copy(picture, page.parent)


def test_the_readmes_example_and_the_temperatures_give_the_references_curve():
    (listed,) = re.findall(r">>> y = (.*)", (ROOT / "README.md").read_text("utf-8"))
    temperatures = np.loadtxt(ROOT / "examples" / "temperature.csv", delimiter=",", skiprows=1)
    for y in (eval(listed), temperatures[:, 1]):
        best = least(lambda lam, y=y: Dense(y, lam).reml, 1, 1e4)
        assert error(whfast.smooth(y, "auto").values, Dense(y, best).values) < 1e-5


def test_the_readmes_command_gives_the_references_curve():
    (words,) = re.findall(r"bin/whfast (smooth .*)", (ROOT / "README.md").read_text("utf-8"))
    done = python("-m", "whfast", *words.split())
    _, flow, curve = np.loadtxt(done.stdout.splitlines(), delimiter=",", skiprows=1).T
    lam = float(re.search(r"lam ([\d.e+]+) \(by auto\)", done.stderr)[1])
    assert error(curve, Dense(flow, lam).values) < 1e-6
    assert 4 < Dense(flow, lam).edf < 16  # the drop of 1898, and not each year


def test_the_table_of_options_is_the_list_that_the_code_has():
    text = (DOCS / "choosing.md").read_text("utf-8").split("| option |")[1].split("\n\n")[0]
    header, _, *rows = ([*map(str.strip, line.split("|"))] for line in text.splitlines())
    assert [name.strip("`") for name in header[:-1]] == list(FUNCTIONS)
    listed = {
        name: {own for own, mark in zip(FUNCTIONS, row[2:-1], strict=True) if mark == "yes"}
        for row in rows
        for name in re.findall(r"\w+", row[1])
    }
    assert listed == {name: set(takers) for name, takers in TAKERS.items()}


def test_the_reference_lists_every_public_name():
    listed = re.findall(r"^::: whfast\.(\w+)", (DOCS / "reference.md").read_text("utf-8"), re.M)
    assert sorted(listed) == sorted([*whfast.__all__, "sklearn"])


@every_page
def test_every_flag_that_is_named_exists(page):
    commands = build_parser()._subparsers._group_actions[0].choices
    flags = {flag for command in commands.values() for flag in command._option_string_actions}
    text = page.read_text("utf-8")
    ours = re.findall(rf"whfast (?:{'|'.join(commands)}) [^`\n]*", text)
    ours += re.findall(r"`(--[^`]*)`", text) if page.name != "development.md" else []
    assert set(re.findall(r"--[a-z-]+", " ".join(ours))) <= flags


@pytest.mark.parametrize("name", ["Fit", "Smoother", "Stream"])
def test_the_examples_of_a_public_class_run(name):
    """Its module is given as `whfast`, so that pytest does not find them."""
    own = getattr(whfast, name)
    texts = [member.__doc__ or "" for member in (own, *filter(callable, vars(own).values()))]
    test = doctest.DocTestParser().get_doctest("\n\n".join(texts), {name: own}, name, None, 0)
    assert test.examples and doctest.DocTestRunner().run(test) == (0, len(test.examples))


@every_page
def test_links_and_module_names_exist(page):
    text = page.read_text("utf-8")
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", text):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles]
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
