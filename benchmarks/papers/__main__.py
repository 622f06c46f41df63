"""Print a paper's tables beside ours. The status is 1 for a mismatch that is no misprint."""

import argparse
import importlib
from collections.abc import Sequence

from benchmarks.papers.comparison import report

NAMES = "weinert", "lowrie", "nocon-scott", "chan-chan-yu", "diewert-wales"


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser("python -m benchmarks.papers", description=__doc__)
    parser.add_argument("name", choices=NAMES)
    paper = importlib.import_module(
        f"benchmarks.papers.{parser.parse_args(argv).name}".replace("-", "_")
    )
    print(f"# {paper.__doc__}")
    return int(report(paper.tables(), paper.NOTES) > 0)


if __name__ == "__main__":
    raise SystemExit(main())
