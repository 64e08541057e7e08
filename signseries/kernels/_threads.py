"""Python threads that drive GIL-free kernels in bounded calls.

A team lives for one fit. With no global pool and no Numba threading layer,
fits are safe from several threads at once and after a fork.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from queue import SimpleQueue
from threading import Thread
from typing import Any, TypeVar

import numpy as np

from ..support._machine import count_cores

T = TypeVar("T")


def count_threads(n_jobs: int | None) -> int:
    """Turn `n_jobs` into a count: None and -1 mean every core, -2 all but one."""
    if n_jobs == 1:
        return 1
    cores = count_cores()
    if n_jobs is None:
        return cores
    return int(min(n_jobs, 4 * cores) if n_jobs > 0 else max(cores + 1 + n_jobs, 1))


class Team:
    """The calling thread and its helpers, as a context manager.

    Bare queues stand in for ``ThreadPoolExecutor``, whose futures cost as much
    as a small factor update.
    """

    def __init__(self, n_jobs: int | None) -> None:
        self.size = count_threads(n_jobs)
        self.stopped = False
        self._jobs: SimpleQueue[Callable[[], None] | None] = SimpleQueue()
        self._outcomes: SimpleQueue[BaseException | None] = SimpleQueue()
        self._helpers: list[Thread] = []

    def __enter__(self) -> "Team":
        return self

    def __exit__(self, *exception: object) -> None:
        self.stopped = True
        for _ in self._helpers:
            self._jobs.put(None)
        for helper in self._helpers:
            helper.join()

    def _serve(self) -> None:
        while job := self._jobs.get():
            try:
                job()
                self._outcomes.put(None)
            except BaseException as error:
                self._outcomes.put(error)

    def everyone(self, job: Callable[[], None], most: int) -> None:
        """Run `job` on up to `most` threads at once, and wait for them."""
        helpers = min(self.size, most) - 1
        while len(self._helpers) < helpers:
            self._helpers.append(Thread(target=self._serve, daemon=True))
            self._helpers[-1].start()
        for _ in range(helpers):
            self._jobs.put(job)
        job()
        for _ in range(helpers):
            if error := self._outcomes.get():
                raise error

    def drain(
        self, kernel: Any, arguments: tuple[Any, ...], memories: list[Any], most: int
    ) -> None:
        """Call ``kernel(*arguments, memory, tickets)`` on each thread until it returns False."""
        tickets, unused = np.zeros(1, np.int64), iter(memories)

        def serve() -> None:
            memory = next(unused)
            while kernel(*arguments, memory, tickets) and not self.stopped:
                pass

        # Compile on this thread alone, where Ctrl-C can reach it.
        self.everyone(serve, most if getattr(kernel, "overloads", None) else 1)

    def until_stopped(self, items: Iterable[T]) -> Iterator[T]:
        """Yield items, and end early once the team is told to stop."""
        for item in items:
            if self.stopped:
                return
            yield item

    def map(self, function: Callable[[Any], T], items: Sequence[Any]) -> list[T]:
        """Apply `function` to every item, in parallel; results keep their order."""
        results: dict[int, T] = {}
        waiting = iter(range(len(items)))

        def work() -> None:
            for number in self.until_stopped(waiting):
                results[number] = function(items[number])

        self.everyone(work, len(items))
        return [results[number] for number in range(len(items))]
