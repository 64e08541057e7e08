"""Today's code against an earlier release, each in a process of its own, taking turns.

``SIGNSERIES_RELEASE`` names a checkout of that release, such as
``git worktree add ../release 1710222`` makes.
"""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

import numpy as np

import signseries
from data_loaders import BENCHMARKS, Benchmark, load_benchmark

from ...harness.runner import Harness, Row, seed_of
from .cases import make_split
from .measure import start_up_seconds

_REPEAT_SECONDS, _MOST_REPEATS = 3.0, 10
_FEWEST_REPEATS = 5  # of a single fit; for `complete`, the mean over the cases evens out the noise
# Uses only names that every release has.
_SERVER = """
import json, sys, time, warnings
import numpy as np, signseries as ss
warnings.simplefilter("ignore")
ss.complete(np.random.default_rng(0).random((12, 9, 8)))
for line in sys.stdin:
    path, call = json.loads(line)
    Y = np.load(path)
    start = time.perf_counter()
    model = eval(call)
    seconds = time.perf_counter() - start
    np.save(path + ".out.npy", model.predict())
    print(seconds, flush=True)
"""


def _jobs(harness: Harness) -> Iterator[tuple[str, Benchmark, str]]:
    fits = [("model 3", 40, "SignSeries(2)"), ("MRN-114", 0, "SignSeries(15)")]
    fits += [(case, 0, "baselines.CP(15)") for case in ("MRN-114", "NIPS")]
    for case, size, call in fits[: harness.pick(None, 1, 1)]:
        split = make_split(case, size, seed_of(harness.seed, "speed", case))
        (data, mask), truth = split.dense(), np.full(split.training.shape, np.nan)
        truth[tuple(split.indices.T)] = split.truth
        yield case, Benchmark(np.where(mask, data, np.nan), truth), f"ss.{call}.fit(Y)"
    for case in harness.pick(BENCHMARKS, (), ()):
        benchmark = load_benchmark(case)
        yield case, benchmark, f"ss.complete(Y, {benchmark.metric!r})"


def against_release(harness: Harness, release: Path) -> list[Row]:
    """Return both versions' best times and their errors."""
    homes = {"signseries": Path(signseries.__file__).parent.parent, "release": release}
    rows = []
    with ExitStack() as stack:
        path = stack.enter_context(tempfile.TemporaryDirectory()) + os.sep + "data.npy"
        pipes: Row = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        servers: Row = {
            name: stack.enter_context(
                subprocess.Popen([sys.executable, "-c", _SERVER], cwd=home, **pipes)
            )
            for name, home in homes.items()
        }
        for case, benchmark, call in _jobs(harness):
            np.save(path, benchmark.data)
            times: dict[str, list[float]] = {name: [] for name in servers}
            errors, fewest = {}, _FEWEST_REPEATS if call.endswith(".fit(Y)") else 1
            while len(times["release"]) < fewest or (
                len(times["release"]) < _MOST_REPEATS
                and max(map(sum, times.values())) < _REPEAT_SECONDS
            ):
                for name, server in servers.items():
                    print(json.dumps([path, call]), file=server.stdin, flush=True)
                    times[name].append(float(server.stdout.readline()))
                    errors[name] = benchmark.error(np.load(path + ".out.npy"))
            work = call.removeprefix("ss.").partition("(Y")[0].removesuffix(".fit")
            rows += [
                {
                    "case": f"{case}: {work}",
                    "method": n,
                    "seconds": min(times[n]),
                    "rmse": errors[n],
                }
                for n in servers
            ]
    if harness.size == "full":
        rows.append(
            {
                "case": "start-up",
                "method": "first process of the release",
                "seconds": start_up_seconds(release)["first process"],
            }
        )
    return rows
