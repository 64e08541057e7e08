"""Large tensors: 1e8 entries in one process, and 3e7 sharded over a local Dask cluster."""

import os
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from signseries import Observations, SignSeries
from signseries.sources.tables._partitioned import read_lazy
from signseries.support._extras import require

from ..harness.metrics import errors
from ..harness.runner import Harness, Row, seed_of
from .speed import Job, measure_jobs
from .speed.cases import make_split
from .speed.measure import seconds_per_sweep, timed, traced

_RANK, _FILE_ENTRIES = 2, 500_000
_MEMORY_LIMIT = 1.5e9  # bytes per worker: less than the entries take in memory
_MODES = ["i", "j", "k"]


@contextmanager
def _cluster(workers: int, limit: float) -> Iterator[Any]:
    """Yield a client of warmed-up worker processes on loopback."""
    distributed = require("distributed", "cluster")
    local = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "worker_dashboard_address": "127.0.0.1:0",
        "scheduler_kwargs": {"dashboard": False},
    }
    with (
        distributed.LocalCluster(
            n_workers=workers, threads_per_worker=1, memory_limit=limit, silence_logs=50, **local
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        _warm_up(), client.run(_warm_up)
        yield client


def _warm_up() -> int:
    require("dask.dataframe", "cluster")
    return SignSeries(n_jobs=1).fit(np.arange(81.0).reshape(9, 9)).rank_


def _growth(processes: list[int], work: Callable[[], Any]) -> tuple[list[int], Any]:
    """Return by how many bytes each process grows at its peak, and the result."""
    watched = [require("psutil", "cluster").Process(process) for process in processes]
    before = np.array([process.memory_info().rss for process in watched])
    peaks, done = before.copy(), threading.Event()

    def watch() -> None:
        while not done.wait(0.02):
            np.maximum(peaks, [process.memory_info().rss for process in watched], out=peaks)

    threading.Thread(target=watch, daemon=True).start()
    try:
        result = work()
    finally:
        done.set()
    return (peaks - before).tolist(), result


def _write_files(folder: Path, count: int, seed: int) -> tuple[pd.DataFrame, Any]:
    """Write the training entries; return the held-out ones and their signal."""
    split = make_split("scattered", count, seed)
    frame = pd.DataFrame(split.training.indices, columns=_MODES).assign(v=split.training.values)
    for start in range(0, count, _FILE_ENTRIES):
        frame[start : start + _FILE_ENTRIES].to_parquet(
            folder / f"{start:010}.parquet", index=False
        )
    return pd.DataFrame(split.indices, columns=_MODES), split.truth


def _on_cluster(folder: Path, count: int, seed: int) -> Iterator[Row]:
    with _cluster(1, 0) as client:  # elsewhere, so that the client's own memory stays unused
        at, truth = client.submit(_write_files, folder, count, seed).result()
    table = require("dask.dataframe", "cluster").read_parquet(folder)

    def row(method: str, seconds: float, model: SignSeries, **more: Any) -> Row:
        return {
            "method": method,
            "seconds": seconds,
            **errors(model.predict(at).to_numpy(), truth),
            **more,
        }

    with _cluster(4, _MEMORY_LIMIT) as client:
        model = SignSeries(_RANK, executor=client, progress=False)
        processes = [os.getpid(), *client.run(os.getpid).values()]
        (own, *workers), (seconds, _) = _growth(processes, lambda: timed(lambda: model.fit(table)))
        yield row(
            "4 workers of 1.5 GB: the largest worker", seconds, model, peak_bytes=max(workers)
        )
        yield {"method": "4 workers of 1.5 GB: the client and scheduler", "peak_bytes": own}
        whole = Observations.from_frame(pd.read_parquet(folder), _MODES, "v")
        try:
            model.fit(whole)
            yield {"method": "4 workers of 1.5 GB, not sharded: fitted"}
        except MemoryError:
            yield {"method": "4 workers of 1.5 GB, not sharded: too large"}
    with _cluster(2, 0) as client:
        sweep = seconds_per_sweep(read_lazy(table, client, None, True).entries, _RANK)
        yield {"method": "one sweep, 2 workers", "seconds": sweep}
        yield {"method": "one sweep, 2 local threads", "seconds": seconds_per_sweep(whole, _RANK)}
        victim = require("psutil", "cluster").Process(min(client.run(os.getpid).values()))
        killer = threading.Timer(seconds / 2, victim.kill)
        killer.start()
        seconds, _ = timed(lambda: model.set_params(executor=client).fit(table))
        killed = "one killed midway" if killer.finished.is_set() else "done before the kill"
        killer.cancel()
        yield row(f"2 workers, {killed}", seconds, model)
    peak, (seconds, _) = traced(lambda: timed(lambda: model.set_params(executor=None).fit(whole)))
    yield row(
        "signseries", seconds, model, peak_bytes=peak + whole.indices.nbytes + whole.values.nbytes
    )


def compute(harness: Harness) -> pd.DataFrame:
    """Complete scattered entries on a cluster, and then more of them in one process."""
    count, seed = harness.pick(3 * 10**7, 2 * 10**6, 0), seed_of(harness.seed, "speed", "scattered")
    rows = []
    if count:
        labels = {"case": "scattered, on Dask", "entries": count, "rank": _RANK}
        with tempfile.TemporaryDirectory() as folder:
            rows = [labels | row for row in _on_cluster(Path(folder), count, seed)]
    job = Job("scattered", harness.pick(10**8, 3 * 10**6, 30_000), _RANK, ["signseries"])
    return pd.DataFrame(measure_jobs([job], harness) + rows)
