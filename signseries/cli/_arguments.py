"""The command line's options."""

import argparse
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

from .. import __version__
from ..completion.members import MEMBERS
from ..sources.tables._options import LAYOUTS
from ..support import _checks

_COMPLETE_EXAMPLES = """examples:
  signseries complete data.csv -o filled.csv
  signseries complete data.xlsx -o filled.xlsx --interval 0.9 --plot check.png
  signseries complete assay.csv -o filled.csv --modes drug,dose,cell --value effect
  signseries complete panel.csv -o filled.csv --modes land,year --value life,income
  signseries complete brain.RData --variable A --rank 9 -o filled.npz
  signseries complete huge.tns.gz --rank 4 --save-model huge.model
"""
_PREDICT_EXAMPLES = """examples:
  signseries predict fit.model -o everything.csv
  signseries predict fit.model --at wanted.csv -o estimates.csv
"""
_FORMATS = (
    ".csv .tsv .txt .xlsx .parquet .npy .npz .tns .mat .mtx .nc .RData .rds, or a folder of Parquet"
)
_NO_ESCAPE = "in CSV, leave text as it is even if a spreadsheet would run it"


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        super().__init__(
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,  # or a later option could break a user's script
            **settings,
        )

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"signseries: error: {message} (see {self.prog} --help)\n")


def _delimiter(text: str) -> str:
    text = {"tab": "\t", "\\t": "\t", "space": " "}.get(text, text)
    if len(text) != 1 or text in '"\r\n':
        raise argparse.ArgumentTypeError("give one character, 'tab' or 'space'")
    return text


def _shape(text: str) -> list[int]:
    if not re.fullmatch("[0-9]+([,x][0-9]+)+", text):
        raise argparse.ArgumentTypeError("give the dimensions as in 40,50,60")
    return [int(size) for size in re.split("[,x]", text)]


def _period(text: str) -> str:
    if text not in ("auto", "none") and not text.isdecimal():
        raise argparse.ArgumentTypeError("give a whole number of steps, 'auto' or 'none'")
    return text


def _add_text_options(parser: Any) -> Any:
    add = parser.add_argument_group("reading").add_argument
    add("--variable", "--sheet", metavar="NAME", help="the array, table or sheet to read")
    add("--encoding", help="of a text file that is not Unicode, such as cp1252")
    add("--delimiter", type=_delimiter, help="one character, 'tab' or 'space'")
    add("--skip", type=int, metavar="N", help="lines above the header")
    return add


def _add_distribution_options(add: Any) -> None:
    add("--quantiles", nargs="+", type=float, metavar="Q", help="add these quantiles, as 0.1 0.9")
    add(
        "--above", nargs="+", type=float, metavar="X", help="add the probability of a value above X"
    )


def _add_input_options(parser: Any) -> None:
    add = _add_text_options(parser)
    add("--modes", nargs="+", metavar="COLUMN", help="the label columns")
    add("--value", nargs="+", metavar="COLUMN", help="the value column, or several")
    add("--layout", choices=LAYOUTS, help="a table's layout, if it is unclear")
    add("--add-dates", action="store_true", help="add the dates that a regular sequence skips")
    add(
        "--absent",
        choices=("missing", "zero"),
        default="missing",
        help="what entries that the file does not list are (missing)",
    )
    add("--shape", type=_shape, metavar="D1,D2,...", help="of a .tns file (largest indices)")
    add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark: . or ,")
    add("--na", action="append", metavar="TEXT", help="a missing value: lost, -999 or COLUMN=-999")
    add("--censored", nargs="+", metavar="COLUMN", help="flags of limits (<, TRUE, >), or none")
    add("--limit", action="append", metavar="X", help="for ND or BDL: 0.5, NAME=0.5 or a column")
    add("--keep-codes", action="store_true", help="numbers that look like -999 are real values")
    add("--no-header", action="store_true", help="no names, and in a matrix no row labels")

    add = parser.add_argument_group("what the modes are (found if not given)").add_argument
    add("--variables", metavar="MODE", help="the mode of variables in their own units, or none")
    add("--ordered", nargs="+", metavar="MODE", help="ordered modes, or none; day+hour is one axis")
    add("--symmetric", nargs="+", metavar="MODE", help="two modes that can be swapped, or none")


def _add_inspect(commands: Any) -> None:
    parser = commands.add_parser(
        "inspect",
        help="show how a file is read",
        description="Show each column's role, the shape, and the kinds of gap, without fitting.",
        epilog="examples:\n  signseries inspect data.csv\n",
    )
    parser.add_argument("input", type=Path, help=_FORMATS)
    _add_input_options(parser)


def _add_complete(commands: Any) -> None:
    parser = commands.add_parser(
        "complete",
        help="fill the gaps in a file",
        description="Fill the gaps in a table (long, wide, a panel or a matrix) or an array.",
        usage="%(prog)s input -o FILE [options]",
        epilog=_COMPLETE_EXAMPLES,
    )
    parser.add_argument("input", type=Path, help=_FORMATS)
    add = parser.add_argument_group("what most users need").add_argument
    add("-o", "--output", type=Path, metavar="FILE", help="the completed data, in any format")
    add("--interval", type=float, metavar="P", help="add intervals with this coverage, as 0.9")
    add("--marks", action="store_true", help="mark the filled cells of a wide table too")
    add("--plot", type=Path, metavar="FILE", help="a picture: .png, .pdf or .svg")
    add("--save-model", type=Path, metavar="FILE", help="for signseries predict")
    add = parser.add_argument_group("more output").add_argument
    _add_distribution_options(add)
    add("--denoise", action="store_true", help="replace observed values by estimates too")
    add("--imputations", type=int, metavar="M", help="write M copies with drawn values, stacked")
    add("--long", action="store_true", help="write any table or R array as a long table")
    add("--round", action="store_true", help="round the estimates of whole-number data")
    add("--max-gap", type=int, metavar="N", help="leave runs of more than N gaps empty")
    add(
        "--empty-places", action="store_true", help="in a grid, fill places that never have a value"
    )
    add("--no-escape", action="store_true", help=_NO_ESCAPE)
    add("--listed-only", action="store_true", help="write only the rows that the input has")

    add = parser.add_argument_group("fitting").add_argument
    add("--metric", choices=("rmse", "mae"), default="rmse", help="mae estimates medians")
    add("--rank", type=int, help=f"fit this rank, with no search (1 to {_checks.MAX_RANK})")
    add(
        "--resolution",
        type=int,
        metavar="H",
        help=f"with --rank: half the number of levels (1 to {_checks.MAX_RESOLUTION}; 16)",
    )
    add("--period", type=_period, metavar="STEPS", help="of a season; auto (the default) or none")
    add("--members", nargs="+", metavar="NAME", help=f"try only these of {', '.join(MEMBERS)}")
    add(
        "--features",
        action="append",
        metavar="MODE=FILE",
        help="a table about a mode's labels, or MODE=COLUMN,... of the input",
    )
    add("--time-budget", type=float, metavar="SECONDS", help="end the search early")
    add("--seed", type=int, default=0, help="for starts and held-out entries (0)")
    add("--jobs", type=int, metavar="N", help="threads (one per core)")
    add("--scheduler", metavar="ADDRESS", help="fit on this Dask cluster")

    _add_input_options(parser)


def _add_predict(commands: Any) -> None:
    parser = commands.add_parser(
        "predict",
        help="estimate entries with a saved model",
        description="Estimate entries with a saved model, with its intervals if it has any.",
        epilog=_PREDICT_EXAMPLES,
    )
    parser.add_argument("model", type=Path, help="from --save-model, or from save in Python")
    add = parser.add_argument
    add("-o", "--output", type=Path, metavar="FILE", required=True, help=_FORMATS)
    add("--no-escape", action="store_true", help=_NO_ESCAPE)
    add(
        "--at",
        type=Path,
        metavar="FILE",
        help="a table with the model's label columns, or .tns coordinates (every entry)",
    )
    add(
        "--new-labels",
        action="store_true",
        help="answer rows with unknown labels too, and mark them",
    )
    _add_distribution_options(add)
    _add_text_options(parser)


def make_parser() -> argparse.ArgumentParser:
    """Return the parser of the ``signseries`` command."""
    parser = _Parser(
        prog="signseries",
        description="Complete noisy multiway data by sign series.",
        epilog=_COMPLETE_EXAMPLES + _PREDICT_EXAMPLES.removeprefix("examples:\n"),
    )
    parser.add_argument("--version", action="version", version=f"signseries {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    _add_complete(commands)
    _add_inspect(commands)
    _add_predict(commands)
    return parser


def parse(given: Sequence[str]) -> argparse.Namespace:
    """Parse a command line, and keep its `words` for commands that we suggest."""
    return make_parser().parse_args(given, argparse.Namespace(words=list(given)))
