"""Entries sharded by row across a Dask cluster, for each mode. Only factors travel.

Rows are independent problems, so a pass over a mode is one task per shard. Dask does
the shuffle, and rebuilds from the table whatever a dead worker held.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ..entries._sharded import Sharded
from ..kernels._layout import Slices, group_entries, pack, unpack
from ..kernels._narrow_rows import row_passes
from ..kernels._threads import Team
from ..kernels._weigh import Objective
from ..support._cluster import Cluster, delayed, wait_for
from ..support._types import Array
from ._factors import Rows

_SHARD_ENTRIES, _SMALLEST_SHARD, _SHARDS_PER_THREAD = 1_000_000, 20_000, 2


class Shards(NamedTuple):
    """One mode's entries: a future of `Slices` for each run of rows."""

    futures: list[Any]
    cuts: Array  # the first row of each, and then the number of rows
    offset: int

    @property
    def size(self) -> int:
        """The number of rows."""
        return int(self.cuts[-1])


def _lay_out(run: tuple[Array, Array], sizes: tuple[int, ...], mode: int, *ends: int) -> Slices:
    with Team(1) as team:
        return group_entries(*run, None, sizes, mode, team).rows(*ends)


def _cuts(counts: Array, threads: int) -> Array:
    """Cut the rows into runs of about equal entries; the last row is the spare one."""
    total = counts.sum()
    shards = max(
        -(-total // _SHARD_ENTRIES), min(_SHARDS_PER_THREAD * threads, total // _SMALLEST_SHARD)
    )
    inner = np.searchsorted(np.cumsum(counts), np.arange(1, shards) * total / shards) + 1
    return np.unique(np.r_[0, inner[inner < len(counts)], len(counts) + 1])


def shard(entries: Sharded, rows: Rows, standardised: Callable[[Array], Array]) -> Iterator[Shards]:
    """Shuffle the entries once for each mode, one mode at a time to spare the workers' memory."""
    client = entries.client
    threads = sum(client.nthreads().values())
    for mode, counts in enumerate(entries.counts):
        cuts = _cuts(counts[counts > 0], threads)
        ends = cuts.tolist()
        runs = entries.shuffled(
            lambda indices, values, _: (rows.locate(indices), standardised(values)), mode, ends
        )
        jobs = zip(runs, ends[:-1], ends[1:], strict=True)
        futures = client.compute(
            [delayed(_lay_out)(run, rows.sizes, mode, *own) for run, *own in jobs]
        )
        yield Shards(futures, cuts, int(rows.offsets[mode]))  # first, so that a failure frees them
        wait_for(client, futures)


def _pass(shared: Any, slices: Slices) -> tuple[Array, Array]:
    """Do a job for one shard, and return its rows and their losses."""
    objective, count, job, factors, settings = shared
    packed = pack(factors)  # here, since the worker's lanes may differ from the client's
    with Team(1) as team:
        passes = row_passes(objective, factors.shape[2], team, count)
        losses = passes.run(job, slices.frozen(), packed, pack(settings))
    own = packed[:, slices.offset : slices.offset + slices.size]
    return unpack(own, len(factors)), unpack(losses, len(factors))


class ShardPasses:
    """Does on a cluster what `RowPasses` does on threads."""

    def __init__(self, client: Any, objective: Objective, count: int) -> None:
        self._client, self._objective, self._count = client, objective, count

    def run(self, job: int, shards: Shards, factors: Array, settings: Array) -> Array:
        """As `RowPasses.run`, for LOSS and NEWTON."""
        lanes = len(factors) * factors.shape[-1]
        used = self._count if self._count < factors.shape[-1] else lanes
        shared = self._objective, self._count, job, unpack(factors, used), unpack(settings, used)
        with Cluster(self._client, shared, checked=True) as cluster:
            rows, losses = zip(*cluster.map(_pass, shards.futures), strict=True)
        factors[:, shards.offset : shards.offset + shards.size] = pack(np.concatenate(rows, axis=1))
        return pack(np.concatenate(losses, axis=1))
