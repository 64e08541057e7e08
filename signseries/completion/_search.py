"""One call of `complete`: what the user asked for, the clock, and the record of trials."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..solver._engine import Resources

TARGETS = {"rmse": "mean", "mae": "median"}
_BEHIND = 1.15  # times the leader's error, past which a member hardly ever gets weight


class Trial(NamedTuple):
    """One fit on the training entries, and its held-out error."""

    method: str  # the member's name
    rank: int  # 0 if it has none
    ridge: float
    loss: str  # or another word on its settings
    levels: int  # 0 for all but the series
    error: float


@dataclass
class Search:
    """The checked settings of `complete`, and how far it has come."""

    metric: str
    coverage: float | None
    variables: Any
    ordered: Any
    symmetric: Any
    period: Any
    members: list[Any]
    asked: bool  # whether the user named the members
    budget: float | None
    rng: np.random.Generator
    resources: Resources
    bar: Any
    first_only: bool = False  # try just the first member that suits

    def __post_init__(self) -> None:
        self.trials: list[Trial] = []
        self.leader = np.inf  # the lowest error of the searches that have ended
        self.share = 1.0  # of the time budget, by which the present work must end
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

    def has_seconds(self, seconds: float) -> bool:
        """Tell whether work this long would end within its share of the time budget."""
        if (
            self.budget is None
            or time.monotonic() - self._start + seconds < self.share * self.budget
        ):
            return True
        self.cut_short = True
        return False

    def pace(self, work: str) -> Callable[[], bool]:
        """Return what a long fit calls after each round: it tells whether another one fits."""
        last = time.monotonic()

        def may_go_on() -> bool:
            nonlocal last
            last, before = time.monotonic(), last
            self._show(work, 0)
            return self.has_seconds(last - before)

        return may_go_on

    def _show(self, work: str, fits: int) -> None:
        self.bar.set_postfix_str(work, refresh=False)
        self.bar.update(fits)

    def is_behind(self, error: float) -> bool:
        """Tell whether a fit is too far behind the leader for any polish to matter."""
        return error > _BEHIND * self.leader

    def has_time(self, fits: float = 1.5) -> bool:
        """Tell whether there is time for work as long as so many of the last fit."""
        return self.has_seconds(fits * self.last_fit)
