"""Independent tasks on a Dask cluster, with their shared data sent once."""

import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from ..support._extras import require


def check_executor(executor: Any) -> None:
    """Refuse anything but None or a Dask client."""
    if executor is not None and not hasattr(executor, "register_plugin"):
        raise TypeError(f"executor must be a dask.distributed.Client or None, not {executor!r}")


@contextmanager
def connect(address: str | None) -> Iterator[Any]:
    """Yield a client of the scheduler at `address`, or None without an address."""
    if address is None:
        yield None
        return
    with require("distributed", "cluster").Client(address, timeout=10) as client:
        yield client


def _call(name: str, function: Callable[[Any, Any], Any], item: Any) -> Any:
    worker = require("distributed", "cluster").get_worker()
    return function(worker.plugins[name].shared, item)


class Cluster:
    """Gives every worker `shared` until closed, and maps functions over items.

    The data travels as a worker plugin, not as a scattered future: Dask never
    drops a plugin to save memory, and hands it to workers that join or restart.
    """

    def __init__(self, client: Any, shared: Any) -> None:
        self._dask = require("distributed", "cluster")
        self._client = client
        self._name = f"signseries-{uuid.uuid4().hex}"
        plugin = self._dask.WorkerPlugin()
        plugin.shared = shared
        try:
            client.register_plugin(plugin, name=self._name)
        except OSError:  # a worker died during the hand-out
            client.register_plugin(plugin, name=self._name)

    def close(self) -> None:
        """Free the shared data on the workers."""
        with suppress(OSError, ValueError):
            self._client.unregister_worker_plugin(self._name)

    def as_completed(
        self, function: Callable[[Any, Any], Any], items: Sequence[Any]
    ) -> Iterator[tuple[int, Any]]:
        """Yield each item's position and ``function(shared, item)``, as they end."""
        futures = [
            self._client.submit(_call, self._name, function, item, pure=False) for item in items
        ]
        positions = {future.key: number for number, future in enumerate(futures)}
        try:
            for future in self._dask.as_completed(futures, loop=self._client.loop):
                yield positions[future.key], future.result()
        finally:
            self._client.cancel(futures)

    def map(self, function: Callable[[Any, Any], Any], items: Sequence[Any]) -> list[Any]:
        """Return ``function(shared, item)`` for every item, in order."""
        results = dict(self.as_completed(function, items))
        return [results[number] for number in range(len(items))]
