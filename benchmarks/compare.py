"""Print whfast beside its peers: `python -m benchmarks.compare [WORD ...] [--json F] [--plot F]`.

With words, only the lines whose table or case has one of them in its name are run.
"""

import argparse
import sys
import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from benchmarks import (
    accuracy,
    lam_choice,
    lengths,
    memory,
    methods,
    option_map,
    peers,
    results_file,
    scaling,
    speed_map,
    startup,
)
from benchmarks.speed import CASES
from benchmarks.timing import Figure, best_times, shown_time
from whfast import smooth


def _ratio(ratio: float) -> str:
    size = float(f"{max(ratio, 1 / ratio):.3g}")
    return Figure(f"{size:g}x {'as fast' if ratio >= 1 else 'the time'}", ratio)


def _peers(case: str) -> Iterator[str]:
    y, lam, order, truth = accuracy.problem(case)
    ours: Any = {"whfast": lambda *_: partial(smooth, y, lam, order=order)}
    for prepare in (ours | peers.SMOOTHERS).values():
        try:
            call = prepare(y, lam, order)
            time = shown_time(best_times(call, seconds=0.2)[0])
            yield Figure(f"{time}, {accuracy.error(call(), truth):.0e}", time.value)
        except NotImplementedError:
            yield "-"
        except Exception:  # a peer's own breakdown is a result
            yield "fails"


def _speed(name: str) -> list[str]:
    case = CASES[name]
    try:
        race = case.prepare()
    except NotImplementedError as reason:
        return ["-", case.rival, "-", str(reason), "", ""]
    try:
        ours, rival = best_times(race.ours, race.rival())
    except NotImplementedError as reason:
        return [shown_time(best_times(race.ours)[0]), case.rival, "-", str(reason), "", ""]
    target = (
        _ratio(case.required) + " (missed)" * (rival / ours < case.required)
        if case.required
        else ""
    )
    goal = f"{_ratio(case.goal)} ({rival / ours / case.goal:.0%})" if case.goal else ""
    return [shown_time(ours), case.rival, shown_time(rival), _ratio(rival / ours), target, goal]


def _lengths(case: str) -> list[str]:
    times = lengths.times(int(case.split()[0].replace(",", "")))
    return ["-" if time is None else shown_time(time) for time in times.values()]


def _map(case: str) -> list[str]:
    try:
        found, (worst, mean) = speed_map.CASES[case](), speed_map.REQUIRED[case]
    except NotImplementedError as reason:
        return ["-", str(reason), "-", ""]
    missed = " (missed)" * (found[0] < worst or found[1] < mean)
    return [*(f"{ratio:.1f}" for ratio in found), f"{worst}; {mean}{missed}"]


def _option(case: str) -> list[str]:
    try:
        return [f"{ratio:.1f}" for ratio in option_map.ratios(case)]
    except NotImplementedError as reason:
        return [str(reason), *"-" * (len(option_map.LENGTHS) - 1)]


def _regret(criterion: str) -> list[str]:
    found = lam_choice.figures(criterion)
    missed = np.greater(found, lam_choice.REQUIRED) & (criterion == "auto")
    return [
        f"{figure:.2f}{' (missed)' * bad}"
        for figure, bad in zip(found, missed.tolist(), strict=True)
    ]


def _detailed(criterion: str) -> list[str]:
    return [f"{figure:.2f}" for figure in lam_choice.on_detailed(criterion)]


def _uneven(criterion: str) -> list[str]:
    return [f"{figure:.2f}" for figure in lam_choice.on_uneven(criterion)]


def _broken_lines(_: str) -> list[str]:
    return [f"{figure:.2f}" for figure in lam_choice.on_broken_lines()]


def _random(case: str) -> list[str]:
    ours, gcv, trends, seasons = lam_choice.on_random_series(lam_choice.LENGTHS[case])
    return [f"{ours:.2f}", f"{gcv:.2f}", f"{trends:.1%}", f"{seasons:.1%}"]


def _method(case: str) -> list[str]:
    return [shown_time(best_times(methods.CASES[case], seconds=0.5)[0])]


def _memory(case: str) -> list[str]:
    bench = memory.Memory()
    bench.setup(case)
    try:
        return [f"{bench.track_allocated(case):.2g} MB"]
    finally:
        bench.teardown(case)


def _scaling(case: str) -> list[str]:
    bench = scaling.Scaling()
    bench.setup(case)
    return [f"{track(case):.1f}x" for track in (bench.track_time, bench.track_memory)]


def _startup(case: str) -> list[str]:
    ours, trivial = startup.times(case)
    most = startup.MOST.get(case)
    target = f"{most}{' (missed)' * (ours > most * trivial)}" if most else ""
    return [shown_time(ours), shown_time(trivial), f"{ours / trivial:.2g}", target]


LENGTHS = "time against length"
TABLES: dict[str, tuple[list[str], Any, Any]] = {
    "time and error, 10,000 points": (["whfast", *peers.SMOOTHERS], accuracy.CASES, _peers),
    "speed": (["whfast", "beside", "its time", "ratio", "required", "goal"], CASES, _speed),
    "the map, times as fast as SciPy": (
        ["worst", "geometric mean", "best", "required"],
        speed_map.CASES,
        _map,
    ),
    "an option, times as fast as SciPy": (
        [f"{n:,} points" for n in option_map.LENGTHS],
        option_map.OPTIONS,
        _option,
    ),
    LENGTHS: (list(lengths.SMOOTHERS), lengths.names(), _lengths),
    "regret": (lam_choice.COLUMNS, lam_choice.CRITERIA, _regret),
    "regret on detailed signals": (list(lam_choice.DETAILED), lam_choice.CRITERIA[:3], _detailed),
    "regret on uneven signals": (list(lam_choice.UNEVEN), lam_choice.CRITERIA[:2], _uneven),
    "regret of the trend filter": (lam_choice.TREND_CRITERIA, ["broken lines"], _broken_lines),
    "auto on random series": (lam_choice.RANDOM_COLUMNS, lam_choice.LENGTHS, _random),
    "methods and solvers": (["time"], methods.CASES, _method),
    "memory": (["allocated, beside the output"], memory.CASES, _memory),
    "ten times the data": (["time", "memory"], scaling.CASES, _scaling),
    "start-up": (
        ["whfast", "trivial Numba function", "ratio", "at most"],
        startup.Startup.params[0],
        _startup,
    ),
}


def _options(argv: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser("python -m benchmarks.compare", description=__doc__)
    parser.add_argument("words", nargs="*", metavar="WORD")
    parser.add_argument("--json", metavar="FILE", help="write the results, machine and versions")
    parser.add_argument("--plot", metavar="FILE", help="draw time against length for each peer")
    return parser.parse_intermixed_args(argv)


def main(argv: list[str]) -> None:
    options, results = _options(argv), dict[str, dict[str, dict[str, str]]]()
    words = options.words + [LENGTHS] * bool(options.plot and options.words)
    names = [name for title, (_, cases, _) in TABLES.items() for name in (title, *cases)]
    for word in words:
        if not any(word in name for name in names):
            sys.exit(f"no table or case has {word!r} in its name; the tables are {list(TABLES)}")
    warnings.simplefilter("ignore")
    for title, (columns, cases, measure) in TABLES.items():
        wanted = [c for c in cases if not words or any(w in title or w in c for w in words)]
        if wanted:
            print(f"\n| {title} | {' | '.join(columns)} |\n|---|{'---|' * len(columns)}")
        for case in wanted:
            cells = list(measure(case))
            results.setdefault(title, {})[case] = dict(zip(columns, cells, strict=True))
            print(f"| {case} | {' | '.join(cells)} |", flush=True)
    if options.json:
        results_file.write(results, options.json)
    if options.plot:
        lengths.draw(results[LENGTHS], options.plot)


if __name__ == "__main__":
    main(sys.argv[1:])
