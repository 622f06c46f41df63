import io
import os
import shlex
from typing import NamedTuple

import pandas as pd
import pytest

from whfast.cli.main import main


class Run(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def frame(self):
        assert self.status == 0, self.err
        return pd.read_csv(io.StringIO(self.out))

    @property
    def error(self):
        assert (self.status, self.out) == (2, "")
        (line,) = self.err.splitlines()
        return line


@pytest.fixture
def whfast(tmp_path, monkeypatch, capsys):
    """Runs a command in an empty folder, after putting `content` in the file in.csv."""
    monkeypatch.chdir(tmp_path)

    def run(command, content=None):
        if isinstance(content, pd.DataFrame):
            content = content.to_csv(index=False)
        if content is not None:
            data = content.encode() if isinstance(content, str) else content
            (tmp_path / "in.csv").write_bytes(data)
        try:
            status = main(shlex.split(command.replace(os.sep, "/")))
        except SystemExit as stop:
            status = stop.code
        return Run(status, *capsys.readouterr())

    return run
