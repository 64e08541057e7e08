"""Independent tasks on a Dask cluster, with their shared data sent once."""

import pickle
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from ._checks import TooLargeError
from ._extras import require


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


def check_workers(client: Any) -> None:
    """Refuse a cluster on which a worker lacks this version of the package."""

    def version() -> str:  # nested, so that it travels without the package
        try:
            return "has version " + __import__("signseries").__version__
        except Exception as error:
            return f"cannot import it ({error!r})"

    ours = sys.modules["signseries"].__version__
    for worker, found in client.run(version, on_error="ignore").items():
        if found != f"has version {ours}":
            raise ImportError(f"every worker needs signseries {ours}, but {worker} {found}")


def smallest_memory(client: Any) -> float:
    """Return the lowest memory limit among the workers, in bytes."""
    limits = client.run(
        lambda dask_worker: dask_worker.memory_manager.memory_limit, on_error="ignore"
    )
    return min(filter(None, limits.values()), default=float("inf"))


def delayed(function: Callable[..., Any]) -> Any:
    """Return a function whose calls are tasks."""
    return require("dask", "cluster").delayed(function)


def sent_once(thing: Any) -> Any:
    """Return data that many tasks share, and that Dask must not look into."""
    return require("dask", "cluster").delayed(thing, traverse=False, pure=False)


def result_of(client: Any, task: Any) -> Any:
    """Compute a delayed task, and leave nothing of it on the cluster, even if it fails."""
    future = client.compute(task)
    try:
        return future.result()
    finally:
        future.release()


def wait_for(client: Any, futures: Sequence[Any]) -> None:
    """Wait for futures, which stay on the cluster, and raise the first error."""
    for future in require("distributed", "cluster").as_completed(futures, loop=client.loop):
        if future.status != "finished":
            future.result()


class Cluster:
    """Puts `shared` on the cluster until closed, and maps functions over items.

    It is the result of a task, so Dask rebuilds it if its workers die, and drops it
    with the client, however that ends. Unless the workers are `checked`, they are now.
    """

    def __init__(self, client: Any, shared: Any, checked: bool = False) -> None:
        self._client, self._dask = client, require("distributed", "cluster")
        content = self._dask.protocol.pickle.dumps(shared)
        if not checked:
            check_workers(client)
            if 2 * len(content) > (limit := smallest_memory(client)):
                raise TooLargeError(
                    f"each worker would need twice {len(content) / 1e9:.3g} GB for the data, and "
                    f"one has {limit / 1e9:.3g} GB; pass a Dask DataFrame, which is sharded"
                )
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            self._shared = client.submit(pickle.loads, content, pure=False)

    def __enter__(self) -> "Cluster":
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Free the shared data."""
        self._shared.release()

    def as_completed(
        self, function: Callable[[Any, Any], Any], items: Sequence[Any]
    ) -> Iterator[tuple[int, Any]]:
        """Yield each item's position and ``function(shared, item)``, as they end."""
        futures = self._client.map(function, [self._shared] * len(items), items, pure=False)
        positions = {future.key: number for number, future in enumerate(futures)}
        try:
            for future, result in self._dask.as_completed(futures, self._client.loop, True):
                if future.status != "finished":
                    future.result()
                yield positions[future.key], result
        except Exception:
            with suppress(OSError):
                check_workers(self._client)  # one may have joined since
            raise
        finally:
            for future in futures:
                future.release()

    def map(self, function: Callable[[Any, Any], Any], items: Sequence[Any]) -> list[Any]:
        """Return ``function(shared, item)`` for every item, in order."""
        results = dict(self.as_completed(function, items))
        return [results[number] for number in range(len(items))]
