"""`whfast sprague`."""

import sys
from argparse import Namespace

import numpy as np

import whfast
from whfast.cli.commands.job import Job
from whfast.cli.io.table import short_position
from whfast.hints import Array


def run(options: Namespace) -> None:
    job = Job(options)
    breaks = options.breaks if options.places is None else options.places
    bar = sys.stderr.isatty() and options.places is None and breaks != 0

    def method(_: int, y: Array) -> whfast.SpragueFit:
        return whfast.sprague(
            y,
            breaks,
            weights=job.weights(y),
            x=job.x,
            first=options.first,
            linear_ends=options.linear_ends,
            max_fits=options.max_fits,
            progress=bar,
        )

    def words(fit: whfast.SpragueFit) -> str:
        how = "given" if options.places is not None else "the best" if fit.proven else "unproven"
        how += f", their number by {breaks}" * isinstance(breaks, str)
        at = ""
        if job.x is not None and job.x_name and fit.breaks:
            shown = map(short_position, np.unique(job.x)[fit.breaks])
            at = f" at {job.x_name} {', '.join(shown)}"
        return f"{fit.first} first, breaks {fit.breaks}{at} ({how})"

    job.fit_each(method, words, bar)
