"""The Gaussian model on a cluster: the slices of a long mode are solved where they lie."""

import math
import pickle
import tempfile
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ...inputs._cells import Cells
from ...inputs._observations import Observations
from ...inputs._sharded import Sharded
from ...kernels._threads import Team
from ...models.gaussian._fit import Gaussian, as_dense
from ...support._cluster import wait_for
from ...support._extras import require
from ...support._types import Array

SLAB_CELLS = 500_000
Change = Callable[[Array, Array], Array]  # (coordinates, values) -> values in a member's units


def _frame(entries: tuple[Array, Array]) -> Any:
    import pandas as pd

    columns = {f"mode {k}": column for k, column in enumerate(entries[0].T)}
    return pd.DataFrame(columns | {"value": entries[1]})


def _slab(frame: Any, shape: tuple[int, ...], mode: int, first: int) -> Observations | None:
    """Return a run of slices as a tensor of its own, in an order that no shuffle affects."""
    if len(frame) == 0:
        return None
    names = [f"mode {k}" for k in range(len(shape))]
    frame = frame.reset_index().sort_values([*names, "value"])
    indices = frame[names].to_numpy(np.int32, copy=True)
    indices[:, mode] -= first
    return Observations(indices, frame["value"].to_numpy(), shape)


def _seen(slab: Observations | None, shape: tuple[int, ...], _: None) -> Array:
    seen = np.zeros(shape, bool)
    if slab is not None:
        seen[tuple(slab.indices.T)] = True
    return seen


def _signal(
    slab: Observations | None, shape: tuple[int, ...], how: tuple[Gaussian, Change]
) -> Array:
    model, change = how
    data, weights = np.zeros((2, *shape), np.float32)
    if slab is not None:
        cells = Cells.of(Observations(slab.indices, change(slab.indices, slab.values), shape))
        data, weights = as_dense(
            cells, (cells.values - model.centre) / (model.spread or 1.0), shape
        )
    assert model.normal is not None
    with Team(1) as team:
        return model.normal.signal(data, weights, team)


class Slabs:
    """A table shuffled into runs of slices along its long mode; close it after.

    Each is the result of a task, so Dask rebuilds whatever a dead worker held.
    """

    def __init__(self, table: Sharded, mode: int) -> None:
        delayed, size = require("dask", "cluster").delayed, table.shape[mode]
        self._client, self._mode, self._shape = table.client, mode, table.shape
        step = max(SLAB_CELLS * size // math.prod(table.shape), 2)
        cuts = np.linspace(0, size, max(size // step, 1) + 1).astype(int).tolist()
        before, after = table.shape[:mode], table.shape[mode + 1 :]
        self._shapes = [(*before, int(count), *after) for count in np.diff(cuts)]
        blank = _frame((np.empty((0, len(table.shape)), np.int32), np.empty(0)))
        frames = require("dask.dataframe", "cluster").from_delayed(
            table.each(_frame), blank, verify_meta=False
        )
        runs = zip(
            frames.set_index(f"mode {mode}", divisions=cuts).to_delayed(),
            self._shapes,
            cuts,
            strict=False,
        )
        self._futures = self._client.compute(
            [delayed(_slab)(part, shape, mode, first) for part, shape, first in runs]
        )

    def close(self) -> None:
        """Free the slabs."""
        for future in self._futures:
            future.release()

    def _gathered(
        self, function: Callable[..., Array], shared: Any, kind: Any, progress: Callable[[], Any]
    ) -> Array:
        """Return every slab's result as one array, which lies in a temporary file."""
        wait_for(self._client, self._futures)
        once = self._client.submit(pickle.loads, pickle.dumps(shared), pure=False)
        jobs = zip(self._futures, self._shapes, strict=True)
        results = [self._client.submit(function, *job, once, pure=False) for job in jobs]
        try:
            with tempfile.TemporaryFile() as file:
                for result in results:
                    file.write(np.moveaxis(result.result(), self._mode, 0).astype(kind).tobytes())
                    result.release()
                    progress()
                file.flush()
                shape = self._shape[self._mode], *np.delete(self._shape, self._mode)
                return np.moveaxis(
                    np.asarray(np.memmap(file, kind, "r", shape=shape)), 0, self._mode
                )
        finally:
            for future in (once, *results):
                future.release()

    def seen(self, progress: Callable[[], Any]) -> Array:
        """Return the mask of the observed cells."""
        return self._gathered(_seen, None, bool, progress)

    def extended(self, model: Gaussian, change: Change, progress: Callable[[], Any]) -> Gaussian:
        """Return a sample's model with the estimates of every slice."""
        nothing = np.empty(0)
        light = replace(model, signal=nothing, data=nothing, weights=nothing)
        return replace(model, signal=self._gathered(_signal, (light, change), np.float32, progress))
