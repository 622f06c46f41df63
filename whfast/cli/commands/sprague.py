"""`whfast sprague`."""

import sys
from argparse import Namespace

import numpy as np

import whfast
from whfast.cli.commands.job import Job, Series
from whfast.cli.io.table import short_position
from whfast.hints import Array


def run(options: Namespace) -> None:
    job = Job(options, singly=True)
    breaks = options.breaks if options.places is None else options.places
    bar = sys.stderr.isatty() and options.places is None and breaks != 0

    positions: list[Array | None] = []  # of each series so far

    def method(own: Series) -> whfast.SpragueFit:
        positions.append(own.x)
        return whfast.sprague(
            own.y,
            breaks,
            weights=own.weights(),
            x=own.x,
            max_gap=options.max_gap,
            first=options.first,
            linear_ends=options.linear_ends,
            max_fits=options.max_fits,
            progress=bar,
        )

    def words(fit: whfast.SpragueFit) -> str:
        how = "given" if options.places is not None else "the best" if fit.proven else "unproven"
        how += f", their number by {breaks}" * isinstance(breaks, str)
        at = ""
        if positions[-1] is not None and job.x_name and fit.breaks:
            shown = map(short_position, np.unique(positions[-1])[fit.breaks])
            at = f" at {job.x_name} {', '.join(shown)}"
        return f"{fit.first} first, breaks {fit.breaks}{at} ({how})"

    job.fit_each(method, words, bar)
