"""Runs experiments: seeded by their labels, cached one by one, in parallel."""

import ast
import hashlib
import inspect
import json
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import closing
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from tqdm import tqdm

import data_loaders
import signseries
from signseries.kernels._threads import count_threads
from signseries.support._cluster import Cluster
from signseries.support._files import replacing

Row = dict[str, Any]
Experiment = Callable[..., Row | list[Row]]  # (shared data, seed, **labels) -> results


def seed_of(*labels: Any) -> int:
    """Derive a seed from labels, so that no run depends on the order of the others."""
    return int(_hash(labels)[:12], 16)


def _hash(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()


@cache
def _code(path: Path) -> str:
    """Return a file's code without layout, comments or docstrings."""
    tree = ast.parse(path.read_text(encoding="utf-8"))
    for node in ast.walk(tree):
        kinds = ast.Module | ast.ClassDef | ast.FunctionDef
        if isinstance(node, kinds) and ast.get_docstring(node):
            node.body[0] = ast.Pass()
    return ast.unparse(tree)


def _files_behind(thing: Any, found: set[Path]) -> set[Path]:
    """Add the file of a function or class, and those of ours that it takes others from."""
    if (path := Path(inspect.getfile(thing))) not in found:
        found.add(path)
        for used in vars(inspect.getmodule(thing)).values():
            defined = inspect.isfunction(used) or inspect.isclass(used)
            if defined and used.__module__.startswith("reproduce"):
                _files_behind(used, found)
    return found


def source_digest(experiment: Experiment | None = None, ours: bool = True) -> str:
    """Hash the code that results depend on: the solver if `ours`, the data, the experiment."""
    package = Path(signseries.__file__).parent
    paths = [
        p for p in package.rglob("*.py") if not {"files", "cli"} & {*p.relative_to(package).parts}
    ]
    paths = paths if ours else []
    paths += Path(data_loaders.__file__).parent.glob("*.py")
    if experiment is not None:
        paths += _files_behind(experiment, set())
    return _hash(sorted(map(_code, paths)))[:16]


def _call(shared: Any, task: tuple[Experiment, int, Row]) -> list[Row]:
    experiment, seed, labels = task
    result = experiment(shared, seed, **labels)
    return result if isinstance(result, list) else [result]


@dataclass
class Harness:
    """Where runs happen and are cached, and at what size."""

    cache: Path
    size: str = "full"  # or "quick", or "tiny" for tests
    seed: int = 0
    jobs: int | None = None
    client: Any = field(default=None, repr=False)

    def pick(self, full: Any, quick: Any, tiny: Any) -> Any:
        """Return the option for this size."""
        return {"full": full, "quick": quick, "tiny": tiny}[self.size]

    def run(
        self, experiment: Experiment, runs: Sequence[Row], shared: Any = None, ours: bool = True
    ) -> pd.DataFrame:
        """Return each run's labels and results, computing only what is not cached.

        `shared` goes to each worker once. The labels must determine it. Runs that are not of
        `ours`, but of an earlier release, stay cached when the package changes.
        """
        folder = self.cache / f"{experiment.__name__}-{source_digest(experiment, ours)}"
        folder.mkdir(parents=True, exist_ok=True)
        paths = [folder / f"{_hash([self.seed, run])[:24]}.json" for run in runs]
        results = [_read(path) for path in paths]
        waiting = [number for number, rows in enumerate(results) if rows is None]
        # Shuffled, so that the pace so far predicts the time left.
        np.random.default_rng(0).shuffle(waiting)
        tasks = [(experiment, self.seed, runs[number]) for number in waiting]
        bar = tqdm(
            desc=experiment.__name__,
            total=len(runs),
            initial=len(runs) - len(tasks),
            unit="run",
            smoothing=0,
            disable=None if tasks else True,
        )
        with bar:
            for position, rows in self._execute(tasks, shared):
                number = waiting[position]
                with replacing(paths[number]) as temporary:
                    temporary.write_text(json.dumps(rows, default=np.generic.item))
                results[number] = _read(paths[number])
                bar.update()
        pairs = zip(runs, results, strict=True)
        return pd.DataFrame([run | row for run, rows in pairs for row in rows or ()])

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


def _read(path: Path) -> list[Row] | None:
    try:
        return json.loads(path.read_text())
    except (OSError, ValueError):
        return None
