"""One call of `complete`: what the user asked for, its budgets, and the log of its fits."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..solver._engine import Resources

TARGETS = {"rmse": "mean", "mae": "median"}


class Trial(NamedTuple):
    """One fit on the training entries, and its held-out error."""

    method: str  # the member's name
    rank: int  # 0 if it has none
    ridge: float
    loss: str  # or another word on its settings
    levels: int  # 0 for all but the series
    error: float


class Log:
    """The fits so far and their times, against a time budget in `seconds`."""

    def __init__(self, seconds: float | None, bar: Any) -> None:
        self.seconds, self._bar = seconds, bar
        self.trials: list[Trial] = []
        self.cut_short = False
        self.last_fit = 0.0  # seconds
        self._start = self._last_lap = time.monotonic()

    def record(self, trial: Trial) -> None:
        """Note a trial, and show it as progress."""
        self.lap(trial.method)
        self.trials.append(trial)

    def lap(self, work: str) -> None:
        """Note that a fit has ended."""
        now = time.monotonic()
        if now - self._last_lap > 0.05 * self.last_fit:  # or else it is another trial of one fit
            self.last_fit = now - self._last_lap
        self._last_lap = now
        self._show(work, 1)

    def has_seconds(self, seconds: float, share: float = 1.0) -> bool:
        """Tell whether work this long would end within a share of the time budget."""
        if self.seconds is None or time.monotonic() - self._start + seconds < share * self.seconds:
            return True
        self.cut_short = True
        return False

    def pace(self, work: str, share: float = 1.0) -> Callable[[], bool]:
        """Return what a long fit calls after each round: it tells whether another one fits."""
        last = time.monotonic()

        def may_go_on() -> bool:
            nonlocal last
            last, before = time.monotonic(), last
            self._show(work, 0)
            return self.has_seconds(last - before, share)

        return may_go_on

    def _show(self, work: str, fits: int) -> None:
        self._bar.set_postfix_str(work, refresh=False)
        self._bar.update(fits)


@dataclass(frozen=True)
class Search:
    """The checked settings of `complete`."""

    metric: str
    coverage: float | None
    variables: Any
    ordered: Any
    symmetric: Any
    period: Any
    members: list[Any]
    asked: bool  # whether the user named the members
    rng: np.random.Generator
    resources: Resources
    log: Log
    first_only: bool = False  # try just the first member that suits
