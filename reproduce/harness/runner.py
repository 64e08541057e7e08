"""Runs experiments: seeded by their labels, cached one by one, in parallel."""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import closing
from dataclasses import dataclass, field
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from tqdm import tqdm

from signseries.kernels._threads import count_threads
from signseries.support._cluster import Cluster
from signseries.support._files import replacing

from .digests import environment_digest, fingerprint, hashed

Row = dict[str, Any]
Experiment = Callable[..., Row | list[Row]]  # (shared data, seed, **labels) -> results


def seed_of(*labels: Any) -> int:
    """Derive a seed from labels, so that no run depends on the order of the others."""
    return int(hashed(labels)[:12], 16)


class Failure(NamedTuple):
    """A run in which a user's method raised, or gave no usable predictions."""

    run: Row
    cause: str

    def __str__(self) -> str:
        labels = ", ".join(f"{name} {own}" for name, own in self.run.items() if name != "method")
        return f"method {self.run['method']!r} failed on {labels}: {self.cause}"


def _call(shared: Any, task: tuple[Experiment, int, Row]) -> list[Row] | Failure:
    (data, methods), (experiment, seed, labels) = shared, task
    if labels.get("method") not in methods:
        result = experiment(data, seed, **labels)
        return result if isinstance(result, list) else [result]
    try:
        return [dict(experiment(data, seed, **labels, own=methods[labels["method"]]))]  # type: ignore[arg-type]
    except Exception as error:  # whatever it is, it must not cost the other runs
        return Failure(labels, f"{type(error).__name__}: {error}")


@dataclass
class Harness:
    """Where runs happen and are cached, at what size, and what the user has changed."""

    cache: Path
    size: str = "full"  # or "quick", or "tiny" for tests
    seed: int = 0
    jobs: int | None = None
    client: Any = field(default=None, repr=False)
    methods: Mapping[str, Any] = field(default_factory=dict)  # each goes to its runs, as `own`
    simulations: Mapping[str, Any] = field(default_factory=dict)  # from --simulation
    grid: Mapping[str, list[Any]] = field(default_factory=dict)  # from --set
    data: tuple[str, Any] | None = None  # the name and the tensor of --data
    stored: pd.DataFrame | None = None  # finished runs, which need not be fitted again
    progress: bool = True
    failures: list[Failure] = field(default_factory=list)

    def pick(self, full: Any, quick: Any, tiny: Any) -> Any:
        """Return the option for this size."""
        return {"full": full, "quick": quick, "tiny": tiny}[self.size]

    def run(
        self, experiment: Experiment, runs: Sequence[Row], shared: Any = None, version: str = ""
    ) -> pd.DataFrame:
        """Return each run's labels and results, computing only what is not stored or cached.

        `shared` goes to each worker once. The labels and the `version` must determine it.
        A run of a user's method that fails has no row, and is added to `failures`.
        """
        paths = self._paths(experiment, runs, version)
        found = zip(self._stored(runs), paths, strict=True)
        results = [rows or _read(path) for rows, path in found]
        waiting = [number for number, rows in enumerate(results) if rows is None]
        # Shuffled, so that the pace so far predicts the time left.
        np.random.default_rng(0).shuffle(waiting)
        tasks = [(experiment, self.seed, runs[number]) for number in waiting]
        hidden = None if tasks and self.progress else True  # None: unless it is a terminal
        bar = tqdm(
            desc=experiment.__name__, total=len(tasks), unit="run", smoothing=0, disable=hidden
        )
        try:
            for position, outcome in self._execute(tasks, (shared, dict(self.methods))):
                number = waiting[position]
                if isinstance(outcome, Failure):
                    self.failures.append(outcome)
                else:
                    results[number] = _kept(outcome, paths[number])
                bar.update()
        finally:
            bar.close()
            # A method may change its own globals, as by counting calls. Its runs are still its own.
            for before, after in zip(paths, self._paths(experiment, runs, version), strict=True):
                if before != after and before.exists():
                    _kept(_read(before) or [], after)
        pairs = zip(runs, results, strict=True)
        return pd.DataFrame([run | row for run, rows in pairs for row in rows or ()])

    def _paths(self, experiment: Experiment, runs: Sequence[Row], version: str) -> list[Path]:
        folder = self.cache / f"{experiment.__name__}-{environment_digest()}"
        folder.mkdir(parents=True, exist_ok=True)
        own: dict[Any, str] = {name: fingerprint(method) for name, method in self.methods.items()}
        keys = ([self.seed, version, run, own.get(run.get("method"))] for run in runs)
        return [folder / f"{hashed(key)[:24]}.json" for key in keys]

    def _stored(self, runs: Sequence[Row]) -> list[list[Row] | None]:
        """Return the stored results of each run, if it has any."""
        if self.stored is None or not runs or not set(runs[0]) <= set(self.stored):
            return [None] * len(runs)

        def key(row: Row) -> tuple[Any, ...]:  # a CSV does not tell 1 from 1.0
            return tuple(float(row[n]) if isinstance(row[n], Real) else row[n] for n in runs[0])

        found: dict[Any, list[Row]] = {}
        for row in self.stored.to_dict("records"):
            results = {str(name): own for name, own in row.items() if name not in runs[0]}
            found.setdefault(key(row), []).append(results)  # type: ignore[arg-type]
        return [found.get(key(run)) for run in runs]

    def _execute(self, tasks: list[Any], shared: Any) -> Iterator[tuple[int, Any]]:
        if tasks and self.client is not None:
            with closing(Cluster(self.client, shared)) as cluster:
                yield from cluster.as_completed(_call, tasks)
            return
        pool = ThreadPoolExecutor(count_threads(self.jobs))
        try:
            futures = {pool.submit(_call, shared, t): n for n, t in enumerate(tasks)}
            for future in as_completed(futures):
                yield futures[future], future.result()
        finally:
            pool.shutdown(wait=False, cancel_futures=True)


def _kept(rows: list[Row], path: Path) -> list[Row] | None:
    """Cache results, and return them as a later run will find them."""
    with replacing(path) as temporary:
        temporary.write_text(json.dumps(rows, default=np.generic.item))
    return _read(path)


def _read(path: Path) -> list[Row] | None:
    try:
        return json.loads(path.read_text())
    except (OSError, ValueError):
        return None
