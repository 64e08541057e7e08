"""The Gaussian model on a cluster: the slices of a long mode are solved where they lie."""

import math
import pickle
import tempfile
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ...entries._cells import Cells
from ...entries._observed import Observed
from ...entries._sharded import Sharded
from ...kernels._threads import Team
from ...models.gaussian._fit import Gaussian, as_dense
from ...support._cluster import delayed, wait_for
from ...support._types import Array

SLAB_CELLS = 500_000
Change = Callable[[Array, Array], Array]  # (coordinates, values) -> values in a member's units


def _slab(
    run: tuple[Array, Array], shape: tuple[int, ...], mode: int, first: int
) -> Observed | None:
    """Return a run of slices as a tensor of its own."""
    indices, values = run
    shift = first * np.eye(len(shape), dtype=np.int32)[mode]
    return Observed(indices - shift, values, shape) if len(values) else None


def _seen(slab: Observed | None, shape: tuple[int, ...], _: None) -> Array:
    seen = np.zeros(shape, bool)
    if slab is not None:
        seen[tuple(slab.indices.T)] = True
    return seen


def _signal(slab: Observed | None, shape: tuple[int, ...], how: tuple[Gaussian, Change]) -> Array:
    model, change = how
    data, weights = np.zeros((2, *shape), np.float32)
    if slab is not None:
        cells = Cells.of(Observed(slab.indices, change(slab.indices, slab.values), shape))
        data, weights = as_dense(cells, model.scaling.forward(cells.values), shape)
    assert model.normal is not None
    with Team(1) as team:
        return model.normal.signal(data, weights, team)


class Slabs:
    """A table shuffled into runs of slices along its long mode; close it after.

    Each is the result of a task, so Dask rebuilds whatever a dead worker held.
    """

    def __init__(self, table: Sharded, mode: int) -> None:
        size = table.shape[mode]
        self._client, self._mode, self._shape = table.client, mode, table.shape
        step = max(SLAB_CELLS * size // math.prod(table.shape), 2)
        cuts = np.linspace(0, size, max(size // step, 1) + 1).astype(int).tolist()
        before, after = table.shape[:mode], table.shape[mode + 1 :]
        self._shapes = [(*before, int(count), *after) for count in np.diff(cuts)]
        runs = zip(table.shuffled(lambda *part: part, mode, cuts), self._shapes, cuts, strict=False)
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
