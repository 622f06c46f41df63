"""The tables of `compare` as JSON, with the machine and the versions that gave them."""

import datetime
import json
import platform
import re
from collections.abc import Mapping
from contextlib import suppress
from importlib import metadata
from pathlib import Path

import whfast
from benchmarks.timing import Figure
from whfast.codegen import LANES
from whfast.engine import Runner

_PACKAGES = """numba llvmlite numpy scipy pandas polars statsmodels whittaker-eilers whitsmooth-rust
pybaselines baselines-rs tsecon vam.whittaker tvdcondat2013 filterpy cvxpy clarabel"""


def _machine() -> dict[str, object]:
    processor = platform.processor()
    with suppress(OSError, IndexError):
        processor = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())[0]
    system = f"{platform.system()} on {platform.machine()}"
    return {"processor": processor, "system": system, "cores": Runner().workers, "lanes": LANES}


def _versions() -> dict[str, str]:
    found = {"python": platform.python_version(), "whfast": whfast.__version__}
    for name in _PACKAGES.split():
        with suppress(metadata.PackageNotFoundError):
            found[name] = metadata.version(name)
    return found


def _entry(cell: str) -> dict[str, object]:
    """A time's value is in seconds, and a ratio's is the rival's time over ours."""
    number = re.fullmatch(r"([\d.e+-]+)(x|%| MB)?( \(missed\))?", cell) if cell != "-" else None
    value = cell.value if isinstance(cell, Figure) else number and float(number[1])
    return {"text": str(cell), "value": value}


def write(tables: Mapping[str, Mapping[str, Mapping[str, str]]], path: str) -> None:
    entries = {
        title: {
            case: {name: _entry(cell) for name, cell in row.items()} for case, row in rows.items()
        }
        for title, rows in tables.items()
    }
    about = {"date": str(datetime.date.today()), "machine": _machine(), "versions": _versions()}
    text = json.dumps({**about, "tables": entries}, indent=1, ensure_ascii=False)
    Path(path).write_text(text + "\n", "utf-8")
