"""The exported library, linked by this platform's own C compiler, under another rounding mode."""

import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from tests.helpers import sine, with_gaps
from tests.reference import Precise, error
from whfast.cli.main import main

COMPILER = shlex.split(os.environ.get("CC", "")) or ["gcc" if sys.platform == "win32" else "cc"]
EMULATOR = shlex.split(os.environ.get("EMULATOR", ""))  # for what a cross compiler makes


@pytest.mark.skipif(not shutil.which(COMPILER[0]), reason="needs a C compiler")
def test_the_library_links_and_ignores_the_callers_rounding(tmp_path):
    assert main(["export", str(tmp_path), "--orders", "2"]) == 0
    source, program = Path(__file__).with_name("rounding.c"), tmp_path / "rounding.exe"
    arguments = "-I", tmp_path, source, tmp_path / "libwhfast.a", "-lm", "-o", program
    subprocess.run([*COMPILER, *arguments], check=True)
    y = with_gaps(sine(700), 0.05)
    text = " ".join(map(repr, np.nan_to_num(y).tolist()))
    done = subprocess.run([*EMULATOR, program], input=text, capture_output=True, text=True)
    assert done.returncode == 0
    assert error(np.array(done.stdout.split(), float), Precise(y, 1e8, 2).values) < 1e-12
