"""The command's arguments and help. Nothing here imports Numba."""

import argparse
from typing import Any, NoReturn, TypeAlias, get_args

from whfast import __version__
from whfast.cli.flag_values import (
    DELIMITER,
    GAP,
    LAM,
    LENGTH,
    LEVEL,
    ORDER,
    SPAN,
    TABLE,
    WHOLES,
    kind,
    or_pair,
    or_word,
)
from whfast.kinds import Criterion, NoiseKind


class _Once(argparse.Action):
    """Stores a value, and refuses a second."""

    def __call__(
        self,
        parser: argparse.ArgumentParser,
        options: argparse.Namespace,
        value: object,
        flag: str | None = None,
    ) -> None:
        given = vars(options).setdefault("given", set())
        if self.dest in given:
            parser.error(f"{flag} was given twice, and takes one value")
        given.add(self.dest)
        setattr(options, self.dest, value)


class _Parser(argparse.ArgumentParser):
    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.register("action", None, _Once)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {message} (see {self.prog} --help)\n")


_Commands: TypeAlias = "argparse._SubParsersAction[_Parser]"


_LAM_HELP = "the smoothing parameter, lambda: a number (larger is smoother)"
_OPERANDS = {"stream": "", "precompile": "", "export": "DIR "}


def _command(
    commands: _Commands, name: str, summary: str, *examples: str
) -> argparse.ArgumentParser:
    return commands.add_parser(
        name,
        help=summary,
        description=f"{summary[0].upper()}{summary[1:]}.",
        usage=f"whfast {name} {_OPERANDS.get(name, 'FILE ')}[options]",
        prog=f"whfast {name}",
        epilog="examples:\n" + "\n".join(f"  {example}" for example in examples),
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )


def _add_reading_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help="CSV, TSV, aligned text, .npy, .xlsx or Parquet; - for stdin")
    add(
        "--column",
        action="append",
        metavar="NAME",
        help="a column to smooth, or a range FROM:TO of them; may be repeated",
    )
    add(
        "--x",
        action="append",
        metavar="NAME",
        help="a column of positions, for irregular sampling: numbers, dates or age bands; "
        "repeat it for a year and a month",
    )
    add(
        "--by",
        action="append",
        metavar="NAME",
        help="a column that tells series apart; may be repeated",
    )
    add = parser.add_argument_group("when the file leaves a doubt").add_argument
    add(
        "--table",
        type=TABLE,
        metavar="N",
        help="which of the file's tables, from 1; or all, as one",
    )
    add("--encoding", metavar="NAME", help="such as cp1250 or shift_jis")
    add("--delimiter", type=DELIMITER, help="a character, tab or space")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark, . or ,")
    add("--dates", choices=["dmy", "mdy", "ymd"], help="the order of day, month and year")
    add("--missing", action="append", metavar="TEXT", help="a mark of missing values, such as -999")
    add("--header", type=int, metavar="ROW", help="the row with the names; 0 if there is none")
    add("--rows", type=SPAN, metavar="FROM:TO", help="the rows of the file that hold the data")
    add("--sheet", metavar="NAME", help="the sheet of a workbook")


def _add_table_options(parser: argparse.ArgumentParser) -> None:
    _add_reading_options(parser)
    add = parser.add_argument
    add("--wide", metavar="FROM:TO", help="each row is a series across these columns")
    add("--join", action="store_true", help="with --wide, the rows join into one series")
    add("--weights", metavar="NAME", help="a column of weights")
    add("--max-gap", type=GAP, help="leave a gap empty beyond so many rows, or a time such as 30d")
    add("-o", "--output", metavar="FILE", help=".csv, .tsv, .xlsx, .parquet or .npy; else stdout")
    add("--plot", metavar="FILE", help="draw a picture: .png, .svg, .pdf or .jpg")
    add(
        "--interval",
        nargs="?",
        const=0.95,
        type=LEVEL,
        metavar="LEVEL",
        help="add a confidence interval, as the columns _lower and _upper (default level 0.95)",
    )
    add(
        "--derivative",
        nargs="?",
        const=1,
        type=int,
        metavar="ORDER",
        help="add the column _derivative (default order 1)",
    )
    add("--tests", action="store_true", help="report the five standard tests of a graduation")
    add("--covariance", metavar="FILE", help="write the covariance of the values, as .npy")


def _add_penalty_options(
    parser: argparse.ArgumentParser, criteria: str
) -> argparse._ActionsContainer:
    """Returns the group of the ways to set lam."""
    add = parser.add_argument
    add("--order", type=ORDER, default=2, help="the order of the differences (default 2)")
    add("--across", metavar="NAME", help="a table's second axis; --lam and --order may then be A,B")
    add("--lam-bounds", type=SPAN, metavar="FROM:TO", help="the range in which to choose lam")
    add("--spacing", type=LENGTH, help="the unit of an uneven --x: median, a number, or as 1h")
    add(
        "--scale",
        type=kind("a number or estimate", or_word(float)),
        help="the noise's variance at unit weight, or for counts their overdispersion; or estimate",
    )
    add(
        "--extend",
        type=SPAN,
        action="append",
        metavar="FROM:TO",
        help="extrapolate over this range of --x; give it again for --across",
    )
    add("--penalty-weights", metavar="NAME", help="a column whose zeros mark breaks; or adaptive")
    _add_kinds(parser)
    ways = parser.add_mutually_exclusive_group()
    ways.add_argument("--lam", type=LAM, help=f"{_LAM_HELP}, or {criteria}")
    ways.add_argument(
        "--edf", type=float, help="the effective degrees of freedom, in place of --lam"
    )
    _add_period(ways)
    return ways


def _add_kinds(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--noise",
        choices=get_args(NoiseKind),
        help="what --lam auto is to remove; correlated means autocorrelation (default: it decides)",
    )
    add(
        "--period-kind",
        choices=["cycle", "trend"],
        help="the part whose half-power cut-off is at --period (default cycle)",
    )


def _add_period(ways: argparse._ActionsContainer) -> None:
    ways.add_argument(
        "--period",
        type=LENGTH,
        help="remove cycles shorter than so many points, or than 24h, 30d, 6mo or 8y",
    )


def _add_constraints(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("constraints").add_argument
    add("--lower", type=float, help="the least value")
    add("--upper", type=float, help="the greatest value")
    for shape in ("increasing", "decreasing", "convex", "concave"):
        add(
            f"--{shape}",
            action="store_true",
            help=f"keep the curve {'monotone ' * ('creas' in shape)}{shape}",
        )
    add("--where", type=SPAN, metavar="FROM:TO", help="the positions where those shapes hold")
    add("--moments", type=int, metavar="DEGREE", help="keep the data's moments up to this one")


def _add_smooth(commands: _Commands) -> None:
    parser = _command(
        commands,
        "smooth",
        "smooth columns of a table, or a .npy array of any size",
        "whfast smooth nile.csv --lam auto --interval --plot nile.png",
        "whfast smooth gdp.xlsx --column gdp --x quarter --lam 1600 -o trend.csv",
        "whfast smooth big.npy --lam 1e4 -o smooth.npy",
    )
    _add_table_options(parser)
    _add_penalty_options(parser, ", ".join(get_args(Criterion)).replace("gcv", "gcv (default)"))
    add = parser.add_argument
    add("--periodic", action="store_true", help="the last row is followed by the first")
    add("--pool", action="store_true", help="choose one lam for all the columns and groups")
    add(
        "--boost",
        type=kind("a whole number or bic", or_word(int)),
        help="the boosted Hodrick-Prescott filter: so many rounds, or bic; adds the column _cycle",
    )
    add(
        "--rechoose",
        action="store_true",
        help="with --envelope, choose lam on the envelope, not on the ordinary fit",
    )
    add(
        "--tolerance",
        type=float,
        help="the relative change at which --baseline stops iterating (default 0.001)",
    )
    add("--peaks", choices=["up", "down"], help="with down, --baseline passes above the peaks")
    add("--max-width", type=int, metavar="N", help="--robust spares runs of more points than this")
    add("--axis", type=int, help="from .npy to .npy, the axis to smooth along (default: the last)")
    add("--workers", type=int, help="the number of threads (default: the cores allowed)")
    add = parser.add_mutually_exclusive_group().add_argument
    add("--robust", action="store_true", help="ignore outliers")
    add("--envelope", type=float, metavar="P", help="follow the bottom (0.01) or the top (0.99)")
    add(
        "--baseline",
        nargs="?",
        const="arpls",
        choices=["arpls", "airpls"],
        help="pass under the peaks of a spectrum (default arpls, with --lam auto)",
    )
    _add_constraints(parser)


def _add_graduate(commands: _Commands) -> None:
    parser = _command(
        commands,
        "graduate",
        "graduate rates or counts, with a standard table, constraints or another norm",
        "whfast graduate us_mortality.csv --column deaths --exposure alive --x age",
        "whfast graduate rates.csv --column q --weights lives --log --increasing --where 30:",
        "whfast graduate temperature.csv --norm 2,1 --lam 50",
    )
    _add_table_options(parser)
    add = _add_penalty_options(parser, "a criterion (default gcv; for counts, reml)").add_argument
    add("--max-roughness", type=float, metavar="S", help="the closest fit that is this smooth")
    add("--max-misfit", type=float, metavar="F", help="the smoothest fit that is this close")
    add = parser.add_argument_group("the model").add_argument
    add("--exposure", metavar="NAME", help="a column of exposures: smooth counts, and give rates")
    add("--family", choices=["poisson", "binomial"], help="of the counts (default poisson)")
    add("--log", action="store_true", help="graduate the logarithms")
    add(
        "--growth",
        type=kind("a number or auto", or_word(float)),
        help="the rate of exponential growth that is not penalised (Lowrie's r), or auto",
    )
    add("--standard", metavar="NAME", help="a column with a standard table of rates")
    add("--share", type=float, help="the standard's share, from 0 to 1")
    add("--standard-weights", metavar="NAME", help="its weights (default: those of the data)")
    add("--rescale", action="store_true", help="scale it to the data's total")
    add(
        "--norm",
        type=kind("P or P,Q", or_pair(float)),
        metavar="P[,Q]",
        help="the powers of the residuals and differences, from 1 to inf; 2,1 is a trend filter",
    )
    add("--solver", help="auto (default), newton, bfgs, highs, interior or osqp")
    _add_constraints(parser)


def _add_sprague(commands: _Commands) -> None:
    parser = _command(
        commands,
        "sprague",
        "fit the closest curve with few changes of curvature",
        "whfast sprague temperature.csv --breaks 1",
        "whfast sprague us_mortality.csv --column rate --weights alive --breaks runs",
    )
    _add_table_options(parser)
    add = parser.add_mutually_exclusive_group().add_argument
    add(
        "--breaks",
        type=kind("a whole number or a rule", or_word(int)),
        default=0,
        help="the most changes of curvature (default 0), or a rule: runs, two_sided_runs, ftest, "
        "cv, loocv",
    )
    add(
        "--places",
        type=WHOLES,
        metavar="I,J,...",
        help="the breaks' own places, counting points from 0",
    )
    add = parser.add_argument
    add(
        "--first",
        choices=["auto", "convex", "concave"],
        default="auto",
        help="the curvature at the start",
    )
    add("--linear-ends", type=int, default=0, metavar="N", help="straighten N points at each end")
    add(
        "--max-fits",
        type=int,
        metavar="N",
        help="the most fits that the search for breaks may make",
    )


def _add_stream(commands: _Commands) -> None:
    parser = _command(
        commands,
        "stream",
        "smooth numbers, or lines of CSV, from standard input as they arrive",
        "sensor | whfast stream --lam 1e4 --lag 20",
        "logger | whfast stream --lam reml --robust --column volts --x time --spacing 10s",
        "feed | whfast stream --lam 1e4 --lag 0 --column value --by sensor --checkpoint state.json",
    )
    ways = parser.add_mutually_exclusive_group(required=True)
    ways.add_argument(
        "--lam",
        type=kind("a number or a criterion", or_word(float)),
        help=f"{_LAM_HELP}, or a criterion such as gcv, reml or auto",
    )
    ways.add_argument("--edf", type=float, help="the effective degrees of freedom over the warmup")
    _add_period(ways)
    add = parser.add_argument
    _add_kinds(parser)
    add("--warmup", type=int, metavar="N", help="the points by which lam is chosen (default 1000)")
    add("--order", type=int, default=2, help="the order of the differences (default 2)")
    add("--lag", type=int, help="answer this many points late (default: once a value is final)")
    add("--digits", type=int, default=12, help="digits in which a value must be final (default 12)")
    add("--robust", action="store_true", help="drop spikes")
    add("--max-width", type=int, metavar="N", help="--robust follows a longer run (default 7)")
    add("--missing", action="append", metavar="TEXT", help="a mark of missing values, such as -999")
    add("--max-gap", type=GAP, help="leave a gap empty beyond so many rows, or a time such as 5min")
    add("--checkpoint", metavar="FILE", help="resume from this file, and keep the state in it")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the input's decimal mark, . or ,")
    add("--encoding", metavar="NAME", help="such as cp1250 or shift_jis")
    add = parser.add_argument_group("lines of CSV, under a header").add_argument
    add("--column", action="append", metavar="NAME", help="a column to smooth; may be repeated")
    add("--x", metavar="NAME", help="a column of increasing positions or times; needs --spacing")
    add("--spacing", type=LENGTH, help="the usual step of --x, such as 0.5 or 10s")
    add("--late", choices=["refuse", "drop"], help="with drop, a row out of order gets no result")
    add("--weights", metavar="NAME", help="a column of weights")
    add("--by", action="append", metavar="NAME", help="a column of keys, each with its own stream")
    add("--max-keys", type=int, metavar="N", help="the most keys of --by (default 10000)")
    add("--delimiter", type=DELIMITER, help="a character, tab or space")
    add("--dates", choices=["dmy", "mdy", "ymd"], help="the order of day, month and year")


def _add_inspect(commands: _Commands) -> None:
    summary = "show how a file is read, without smoothing it"
    parser = _command(commands, "inspect", summary, "whfast inspect nile.csv")
    _add_reading_options(parser)
    parser.set_defaults(wide=None, join=False, weights=None)


def _add_precompile(commands: _Commands) -> None:
    summary = "compile ahead of time, for an image or a cluster"
    parser = _command(commands, "precompile", summary, "whfast precompile --order 2 --order 3")
    parser.add_argument(
        "--order",
        type=int,
        action="append",
        help="an order to compile; may be repeated (default 2)",
    )
    parser.add_argument(
        "--cpu",
        choices=["native", "generic"],
        default="native",
        help="generic serves every processor of this architecture, and takes longer to compile",
    )


def _add_export(commands: _Commands) -> None:
    summary = "write a library for C and Fortran that needs no Python"
    parser = _command(commands, "export", summary, "whfast export lib --orders 2,3 --cpu native")
    add = parser.add_argument
    add("folder", metavar="DIR", help="receives the libraries, the header and the Fortran module")
    add("--orders", type=WHOLES, default=[1, 2, 3], metavar="P,Q,...", help="default 1,2,3")
    add(
        "--cpu",
        choices=["generic", "native"],
        default="generic",
        help="native is faster, but only for processors like this one",
    )


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="whfast",
        description="Whittaker-Henderson smoothing: a penalised fit of a curve to noisy data.",
        epilog="example: whfast smooth nile.csv --lam auto",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"whfast {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    for add_command in (
        _add_smooth,
        _add_graduate,
        _add_sprague,
        _add_stream,
        _add_inspect,
        _add_precompile,
        _add_export,
    ):
        add_command(commands)
    return parser
