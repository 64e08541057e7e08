"""What the members' searches share: the clock, the record of trials, and the ranks to climb."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...inputs._arrangement import Estimate
from ...inputs._observations import Observations
from ...inputs._order import Axis
from ...models._censoring import with_stand_ins
from ...solver._engine import Resources
from ..hold_out._judge import Judge

TARGETS = {"rmse": "mean", "mae": "median"}
RANKS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32)
_PATIENCE = 2  # ranks in a row without a gain before the climb ends
_BEHIND = 1.15  # times the leader's error, past which a member hardly ever gets weight
_SLOWEST_FADING = 0.35  # of one component's gain, that the next is still expected to bring


class Trial(NamedTuple):
    """One fit on the training entries, and its held-out error."""

    method: str  # the member's name
    rank: int  # 0 if it has none
    ridge: float
    loss: str  # or another word on its settings
    levels: int  # 0 for all but the series
    error: float


class Search:
    """The clock and the record of one call of `complete`."""

    def __init__(
        self,
        metric: str,
        rng: np.random.Generator,
        resources: Resources,
        budget: float | None,
        bar: Any,
    ) -> None:
        self.metric, self.rng, self.resources, self.budget = metric, rng, resources, budget
        self.trials: list[Trial] = []
        self.leader = np.inf  # the lowest error of the searches that have ended
        self.cut_short = False
        self.last_fit = 0.0  # seconds
        self._bar = bar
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
        if self.budget is None or time.monotonic() - self._start + seconds < share * self.budget:
            return True
        self.cut_short = True
        return False

    def pace(self, share: float, work: str) -> Callable[[], bool]:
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

    def is_behind(self, error: float) -> bool:
        """Tell whether a fit is too far behind the leader for any polish to matter."""
        return error > _BEHIND * self.leader


@dataclass(frozen=True)
class Task:
    """What a member is asked to fit: entries in its own units, and their ordered modes."""

    entries: Observations
    axes: tuple[Axis, ...]
    independent: int | None  # a long mode without order
    search: Search
    share: float  # of the time budget, by which the work must end

    @cached_property
    def exact(self) -> Observations:
        """The entries with stand-ins for any limits, for a member that takes exact values only."""
        return self.entries if self.entries.censored is None else with_stand_ins(self.entries)


@dataclass(frozen=True)
class Contest(Task):
    """A task on one fold, whose judge scores each fit."""

    judge: Judge

    def error(self, estimate: Estimate) -> float:
        """Return the held-out error of a fit's estimate."""
        return self.judge.error(self.judge.predict(estimate))

    def has_time(self, fits: float = 1.5) -> bool:
        """Tell whether there is time for work as long as so many of the last fit."""
        return self.search.has_seconds(fits * self.search.last_fit, self.share)

    def climb(self, lowest: int) -> Iterator[int]:
        """Yield rising ranks until the error has turned or cannot catch up, or time is up."""
        # No tensor needs more components than it has fibres along its longest mode.
        most = np.prod(sorted(self.entries.shape)[:-1], dtype=float)
        errors, first = {}, len(self.search.trials)
        for rank in RANKS[RANKS.index(lowest) :]:
            yield rank
            errors[rank] = min(trial.error for trial in self.search.trials[first:])
            # Low ranks are cheap, and may all miss a signal that the next one finds.
            turned = rank >= 6 and errors[rank] == list(errors.values())[-1 - _PATIENCE]
            hopeless = rank >= 4 and self.search.is_behind(_outlook(errors))
            if turned or hopeless or rank >= most or not self.has_time():
                return


def _outlook(errors: dict[int, float]) -> float:
    """Return the error at the highest rank, if each component's gain fades as it last did."""
    ranks, squares = list(errors)[-3:], np.square(list(errors.values())[-3:])
    earlier, gain = -np.diff(squares) / np.diff(ranks)
    fading = float(np.clip(gain / earlier, _SLOWEST_FADING, 1)) if earlier > 0 else 1.0
    steps = np.diff(RANKS[RANKS.index(ranks[-1]) :])
    to_come = max(gain, _SLOWEST_FADING * earlier) * steps @ fading ** np.arange(1, len(steps) + 1)
    return max(squares[-1] - to_come, 0) ** 0.5
