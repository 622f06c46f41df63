"""asv: the time of every case, and its ratio to the rival's."""

from typing import ClassVar

from benchmarks import (
    cases_alternatives,
    cases_containers,
    cases_embedding,
    cases_graduation,
    cases_shape,
    cases_smoothing,
    cases_streams,
    cases_tables,
)
from benchmarks.timing import best_times

CASES = {
    **cases_smoothing.CASES,
    **cases_streams.CASES,
    **cases_containers.CASES,
    **cases_embedding.CASES,
    **cases_graduation.CASES,
    **cases_shape.CASES,
    **cases_tables.CASES,
    **cases_alternatives.CASES,
}


class Speed:
    params: ClassVar = [list(CASES)]
    param_names: ClassVar = ["case"]
    timeout = 300

    def setup(self, case: str) -> None:
        self.race = CASES[case].prepare()
        self.race.ours()

    def time_whfast(self, case: str) -> None:
        self.race.ours()


class Ratio:
    params = Speed.params
    param_names = Speed.param_names
    timeout = 600
    unit = "our time / the rival's"  # so that, as asv expects, lower is better

    def setup(self, case: str) -> None:
        race = CASES[case].prepare()
        self.calls = race.ours, race.rival()

    def track_ratio(self, case: str) -> float:
        ours, rival = best_times(*self.calls)
        return ours / rival
