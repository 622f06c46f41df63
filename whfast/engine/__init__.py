"""Plans one least-squares problem (`plan`), and runs the plan (`running`)."""

from whfast.engine.blocks import Block, Repeats, each_block, merge
from whfast.engine.channels import SettlingChannels
from whfast.engine.factored import SeriesFactorisation
from whfast.engine.lagging import Lagging
from whfast.engine.measures import measure, sums_leverages, total, uniform_edf
from whfast.engine.memory import NOTHING, doubles, spans
from whfast.engine.padding import solve_ragged
from whfast.engine.pieces import Piece, checked_piece
from whfast.engine.planning import Facts, Options, fits_lanes, plan
from whfast.engine.poles import lam_at_period
from whfast.engine.problem import PIECE, Problem
from whfast.engine.running import solve, solve_short, solve_surveyed, solve_vector, solved
from whfast.engine.scoring import block_units, score, series_scorer
from whfast.engine.settling import Settling
from whfast.engine.short import (
    BAD_LAM,
    BAD_ORDER,
    BAD_VALUES,
    BAD_WEIGHTS,
    NEEDS_WIDE,
    TOO_FEW_POINTS,
    diagnose,
    needs_wide,
    smooth_short,
    sweep_both_ways,
)
from whfast.engine.siding import settle_sides
from whfast.engine.surveying import series_units, survey_batch, survey_series, usual_weight
from whfast.engine.threads import Runner
from whfast.engine.thresholds import LAST_CUT_ORDER, LONGEST_SHORT, MOST_LOSS
from whfast.engine.waiting import Waiting

__all__ = [
    "BAD_LAM",
    "BAD_ORDER",
    "BAD_VALUES",
    "BAD_WEIGHTS",
    "LAST_CUT_ORDER",
    "LONGEST_SHORT",
    "MOST_LOSS",
    "NEEDS_WIDE",
    "NOTHING",
    "PIECE",
    "TOO_FEW_POINTS",
    "Block",
    "Facts",
    "Lagging",
    "Options",
    "Piece",
    "Problem",
    "Repeats",
    "Runner",
    "SeriesFactorisation",
    "Settling",
    "SettlingChannels",
    "Waiting",
    "block_units",
    "checked_piece",
    "diagnose",
    "doubles",
    "each_block",
    "fits_lanes",
    "lam_at_period",
    "measure",
    "merge",
    "needs_wide",
    "plan",
    "score",
    "series_scorer",
    "series_units",
    "settle_sides",
    "smooth_short",
    "solve",
    "solve_ragged",
    "solve_short",
    "solve_surveyed",
    "solve_vector",
    "solved",
    "spans",
    "sums_leverages",
    "survey_batch",
    "survey_series",
    "sweep_both_ways",
    "total",
    "uniform_edf",
    "usual_weight",
]
