"""The ``python -m reproduce`` command."""

import argparse
import os
import sys
import tempfile
import warnings
from collections.abc import Sequence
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

from . import demo, example
from .harness.runner import Harness
from .harness.style import RC
from .items import ITEMS, PAPER, regenerate


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="python -m reproduce",
        description="Regenerate the tables and figures of Lee and Wang (2021). "
        "'all' is the paper's items and 'rates'; 'demo' is a first run, "
        "'example' and 'bikes' are the manual's pictures, and the others are benchmarks.",
        allow_abbrev=False,
    )
    add = parser.add_argument
    add("item", choices=[*ITEMS, "all", "demo", "example", "bikes"])
    add("--quick", action="store_true", help="a reduced grid, written to DIR/quick")
    add("--out", type=Path, metavar="DIR", help="default: figures, or . for the demo")
    add("--redraw", action="store_true", help="draw from the CSV in DIR, with no fitting")
    add("--seed", type=int, default=0, help="from which every run's seed derives (0)")
    add("--jobs", type=int, metavar="N", help="runs at a time (one per core)")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    add("--cache", type=Path, metavar="DIR", help="finished runs (in the user's cache)")
    return parser


def _run(arguments: argparse.Namespace) -> int:
    seed, jobs = (_checks.whole("--seed", arguments.seed, 0), _checks.jobs(arguments.jobs))
    folder = arguments.out or Path("." if arguments.item == "demo" else "figures")
    folder = folder / "quick" if arguments.quick else folder
    folder.mkdir(parents=True, exist_ok=True)
    tempfile.TemporaryFile(dir=folder).close()  # fail now, not after an hour
    pictures = {"demo": demo.run, "example": example.run, "bikes": example.run_bikes}
    if pictured := pictures.get(arguments.item):
        pictured(folder / f"{arguments.item}.png", seed)
        return 0
    skipped = []
    with connect(arguments.scheduler) as client:
        cache = arguments.cache or cache_folder() / "runs"
        harness = Harness(cache, "quick" if arguments.quick else "full", seed, jobs, client)
        for name in PAPER if arguments.item == "all" else [arguments.item]:
            try:
                regenerate(name, folder, harness, arguments.redraw)
            except (DataUnavailableError, ImportError) as error:
                if arguments.item != "all":
                    raise
                print(f"Skipping {name}: {error}", file=sys.stderr)
                skipped.append(name)
    if skipped:
        print(f"Skipped, for want of the real data: {', '.join(skipped)}")
    return 0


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
