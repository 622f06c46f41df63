"""Plans one least-squares problem (`plan`), and runs the plan (`running`)."""

from whfast.engine.batch.panels import each_series
from whfast.engine.batch.ragged import solve_ragged
from whfast.engine.blocks import Block, Repeats, each_block, merge
from whfast.engine.factorisation import SeriesFactorisation
from whfast.engine.fit_statistics import measure, sums_leverages, total, uniform_edf
from whfast.engine.memory import DOUBLE, NOTHING, doubles, spans, tiles
from whfast.engine.null_space import check_determined
from whfast.engine.planning import AUTO, Facts, Options, fits_lanes, full_halo, is_short, plan
from whfast.engine.poles import lam_at_period, section
from whfast.engine.prescan import prescan_batch, prescan_series, series_units, usual_weight
from whfast.engine.problem import PIECE, Problem
from whfast.engine.reweighting import Reweigher, converge_by, converge_compiled
from whfast.engine.running import solve, solve_short, solved, ways
from whfast.engine.scoring import block_units, score, series_scorer
from whfast.engine.scratch import short_scratch
from whfast.engine.series.short import (
    BAD_LAM,
    BAD_ORDER,
    BAD_VALUES,
    BAD_WEIGHTS,
    NEEDS_DOUBLE_DOUBLE,
    TOO_FEW_POINTS,
    diagnose,
    needs_double_double,
    smooth_short,
    smooth_within,
    sweep_at,
    sweep_both_ways,
    sweep_short,
)
from whfast.engine.series.truncated import steady_segment
from whfast.engine.stored_factor import StoredFactorisation
from whfast.engine.stream.adaptive_lag import AdaptiveLag
from whfast.engine.stream.adaptive_lag_channels import AdaptiveLagChannels
from whfast.engine.stream.buffer import Buffer
from whfast.engine.stream.fixed_lag import FixedLag, filter_series
from whfast.engine.stream.pieces import Piece, checked_piece, joined, stream_units
from whfast.engine.stream.tracker import Tracker
from whfast.engine.threads import Runner
from whfast.engine.thresholds import (
    FEWEST_SWEPT_ROWS,
    FIRST_DOUBLE_DOUBLE_ORDER,
    LAST_PARTITIONED_ORDER,
    LEAST_LAM_OF_VARIANCES,
    LONGEST_PARTITION_TABLE,
    LONGEST_ROW,
    LONGEST_SHORT,
    MOST_LOSS,
    MOST_LOSS_UNEVEN,
    SAFE_RANGE,
)

__all__ = [
    "AUTO",
    "BAD_LAM",
    "BAD_ORDER",
    "BAD_VALUES",
    "BAD_WEIGHTS",
    "DOUBLE",
    "FEWEST_SWEPT_ROWS",
    "FIRST_DOUBLE_DOUBLE_ORDER",
    "LAST_PARTITIONED_ORDER",
    "LEAST_LAM_OF_VARIANCES",
    "LONGEST_PARTITION_TABLE",
    "LONGEST_ROW",
    "LONGEST_SHORT",
    "MOST_LOSS",
    "MOST_LOSS_UNEVEN",
    "NEEDS_DOUBLE_DOUBLE",
    "NOTHING",
    "PIECE",
    "SAFE_RANGE",
    "TOO_FEW_POINTS",
    "AdaptiveLag",
    "AdaptiveLagChannels",
    "Block",
    "Buffer",
    "Facts",
    "FixedLag",
    "Options",
    "Piece",
    "Problem",
    "Repeats",
    "Reweigher",
    "Runner",
    "SeriesFactorisation",
    "StoredFactorisation",
    "Tracker",
    "block_units",
    "check_determined",
    "checked_piece",
    "converge_by",
    "converge_compiled",
    "diagnose",
    "doubles",
    "each_block",
    "each_series",
    "filter_series",
    "fits_lanes",
    "full_halo",
    "is_short",
    "joined",
    "lam_at_period",
    "measure",
    "merge",
    "needs_double_double",
    "plan",
    "prescan_batch",
    "prescan_series",
    "score",
    "section",
    "series_scorer",
    "series_units",
    "short_scratch",
    "smooth_short",
    "smooth_within",
    "solve",
    "solve_ragged",
    "solve_short",
    "solved",
    "spans",
    "steady_segment",
    "stream_units",
    "sums_leverages",
    "sweep_at",
    "sweep_both_ways",
    "sweep_short",
    "tiles",
    "total",
    "uniform_edf",
    "usual_weight",
    "ways",
]
