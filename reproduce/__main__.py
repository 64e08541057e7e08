"""The ``python -m reproduce`` command."""

import argparse
import os
import sys
import tempfile
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

# Runs are parallel already, and a BLAS that is too would only fight them. The
# benchmarks' peers keep all of its threads.
if __name__ == "__main__" and not {"speed", "scale"} & set(sys.argv):
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from matplotlib import rc_context

from data_loaders import DataUnavailableError
from data_loaders._files import cache_folder
from signseries.support import _checks
from signseries.support._cluster import connect

from . import demo, example, interpret
from .harness import changes, output
from .harness.runner import Harness, Row
from .harness.style import METHODS, RC
from .items import ITEMS, PAPER, regenerate
from .paper.methods import EXACT_SIGNS, VARIANTS

_STORED = Path(__file__).parents[1] / "figures"  # in a checkout; a wheel has none
_PICTURES = {
    "example": example.run,
    "bikes": example.run_bikes,
    "amino": interpret.run_amino_acids,
    "dorrit": interpret.run_dorrit,
    "networks": interpret.run_networks,
}


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="python -m reproduce",
        description="Regenerate the tables and figures of Lee and Wang (2021). "
        "'all' is the paper's items and 'rates'; 'demo' is a first run, "
        "'example', 'bikes', 'amino', 'dorrit' and 'networks' are the manual's pictures, "
        "and the others are benchmarks.",
        allow_abbrev=False,
    )
    add = parser.add_argument
    add("item", choices=[*ITEMS, "all", "demo", *_PICTURES])
    add("--quick", action="store_true", help="a reduced grid, written to DIR/quick")
    add("--out", type=Path, metavar="DIR", help="default: figures, or . for the demo")
    add("--redraw", action="store_true", help="draw from the CSV in DIR, with no fitting")
    add(
        "--refit",
        nargs="+",
        metavar="METHOD",
        help="fit only these of our methods, and reuse the stored runs of the others",
    )
    add("--seed", type=int, default=0, help="from which every run's seed derives (0)")
    add("--jobs", type=int, metavar="N", help="runs at a time (one per core)")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    add("--cache", type=Path, metavar="DIR", help="finished runs (in the user's cache)")
    add = parser.add_argument_group(
        "your own runs",
        "These write to results/, never to figures/.",
    ).add_argument
    add(
        "--method",
        action="append",
        default=[],
        metavar="NAME=FILE:FUNCTION",
        help="add a method, whose FUNCTION takes the rank and returns an estimator; repeatable",
    )
    add(
        "--simulation",
        action="append",
        default=[],
        metavar="NAME=FILE:FUNCTION",
        help="run fig3 or fig4 on a FUNCTION of d and a generator, that returns data and signal",
    )
    add(
        "--set",
        nargs="+",
        action="extend",
        default=[],
        metavar="NAME=VALUES",
        help="change the grid: d, rank, missing, replicates, noise or model, as in d=20,30",
    )
    add("--data", type=Path, metavar="FILE", help="run fig5 or table2 on this file")
    return parser


def _changes(arguments: argparse.Namespace) -> list[str]:
    """Say in words what the user has changed."""
    added = [f"added {own.partition('=')[0]}" for own in arguments.method + arguments.simulation]
    data = [f"data from {arguments.data.name}"] if arguments.data else []
    return [*added, *arguments.set, *data]


def _changed(harness: Harness, arguments: argparse.Namespace) -> Harness:
    """Return the harness with the user's methods, grid and data."""
    settings = ITEMS[arguments.item].settings if arguments.item in ITEMS else None
    if settings is None or arguments.redraw:
        names = ", ".join(name for name, item in ITEMS.items() if item.settings is not None)
        raise ValueError(f"your own runs fit one of {names}")
    if arguments.data and arguments.item not in ("fig5", "table2"):
        raise ValueError("--data is for fig5 and table2")
    if arguments.simulation and "model" not in settings:
        raise ValueError("--simulation is for fig3 and fig4")
    methods = changes.functions_from(arguments.method, [*METHODS, *VARIANTS, EXACT_SIGNS])
    simulations = changes.functions_from(arguments.simulation, list("1234"))
    grid = changes.grid_from(arguments.set, settings)
    data = arguments.data and (arguments.data.name, changes.tensor_from(arguments.data))
    return replace(harness, methods=methods, simulations=simulations, grid=grid, data=data)


def _with_stored(harness: Harness, name: str, refit: Sequence[str]) -> tuple[Harness, Row]:
    """Return a harness that reuses an item's stored runs, and a note of where they came from."""
    try:
        stored, record = output.load_results(_STORED / name)
    except OSError:
        print(f"No stored runs of {name} are installed, so all our methods must be refitted too.")
        return harness, {}
    if record["seed"] != harness.seed or harness.data:
        print(
            "The stored runs are of another seed or data, so all our methods must be refitted too."
        )
        return harness, {}
    if "method" in stored:
        stored = stored[~stored["method"].isin(refit)]
    origin = {
        key: record[key] for key in ("source", "versions", "hardware", "reused") if key in record
    }
    print(f"Reusing the stored runs of {name}, from version {record['versions']['signseries']}.")
    return replace(harness, stored=stored), {"reused": origin | {"all but": list(refit)}}


def _folder(arguments: argparse.Namespace) -> Path:
    if not _changes(arguments):
        return arguments.out or Path("." if arguments.item == "demo" else "figures")
    folder = arguments.out or Path("results")
    if folder.resolve() in (_STORED.resolve(), Path("figures").resolve()):
        raise ValueError("a changed run must not overwrite figures/; choose another --out")
    return folder


def _regenerate(name: str, folder: Path, harness: Harness, arguments: argparse.Namespace) -> None:
    notes: Row = {}
    if (arguments.method or arguments.refit) and not arguments.redraw:
        harness, notes = _with_stored(harness, name, arguments.refit or ())
    if changed := _changes(arguments):
        notes["changes"] = changed
    regenerate(name, folder, harness, arguments.redraw, **notes)


def _run(arguments: argparse.Namespace) -> int:
    seed, jobs = (_checks.whole("--seed", arguments.seed, 0), _checks.jobs(arguments.jobs))
    cache = arguments.cache or cache_folder() / "runs"
    harness = Harness(cache, "quick" if arguments.quick else "full", seed, jobs)
    harness = _changed(harness, arguments) if _changes(arguments) else harness
    folder = _folder(arguments) / "quick" if arguments.quick else _folder(arguments)
    folder.mkdir(parents=True, exist_ok=True)
    tempfile.TemporaryFile(dir=folder).close()  # fail now, not after an hour
    if pictured := (_PICTURES | {"demo": demo.run}).get(arguments.item):
        pictured(folder / f"{arguments.item}.png", seed)
        return 0
    skipped = []
    with connect(arguments.scheduler) as harness.client:
        for name in PAPER if arguments.item == "all" else [arguments.item]:
            try:
                _regenerate(name, folder, harness, arguments)
            except (DataUnavailableError, ImportError) as error:
                if arguments.item != "all":
                    raise
                print(f"Skipping {name}: {error}", file=sys.stderr)
                skipped.append(name)
    if skipped:
        print(f"Skipped, for want of the real data: {', '.join(skipped)}")
    for failure in harness.failures:
        print(f"reproduce: {failure}", file=sys.stderr)
    return int(bool(harness.failures))


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    arguments = _parser().parse_args(argv)
    try:
        with rc_context(RC), warnings.catch_warnings():
            # Thin unfoldings have empty rows by design.
            warnings.filterwarnings("ignore", "some slices are wholly missing")
            return _run(arguments)
    except (OSError, ImportError, ValueError) as error:
        print(f"reproduce: error: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("reproduce: interrupted; run it again to resume", file=sys.stderr)
        return 130


if __name__ == "__main__":
    sys.exit(main())
