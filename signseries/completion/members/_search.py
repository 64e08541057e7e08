"""What the members' searches share: the judge, the ranks to climb, the clock, and the record."""

import time
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..inputs._observations import Observations
from ..inputs._order import Axis
from ..solver._engine import Resources
from ._judge import Judge

TARGETS = {"rmse": "mean", "mae": "median"}
_RANKS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32)
_PATIENCE = 2  # ranks in a row without a gain before the climb ends
_BEHIND = 1.15
T = TypeVar("T")


class Trial(NamedTuple):
    """One fit on the training entries, and its held-out error."""

    method: str  # the member's name
    rank: int  # 0 if it has none
    ridge: float
    loss: str  # or another word on its settings
    levels: int  # 0 for all but the series
    error: float


class Search:
    """The state of one call of `complete`."""

    judge: Judge  # of the fold and the units at hand

    def __init__(
        self,
        metric: str,
        rng: np.random.Generator,
        resources: Resources,
        budget: float | None,
        bar: Any,
    ) -> None:
        self.metric, self.rng, self.resources = metric, rng, resources
        self.axes: tuple[Axis, ...] = ()
        self.trials: list[Trial] = []
        self.leader = np.inf  # the lowest error of the searches that have ended
        self.cut_short = False
        self._bar, self.budget, self._start = bar, budget, time.monotonic()
        self._share, self._mark = 1.0, self._start
        self.last_fit = 0.0  # seconds

    def record(self, trial: Trial) -> None:
        """Note a trial, and show it as progress."""
        if time.monotonic() - self._mark > 0.05 * self.last_fit:  # some fits give several trials
            self.lap()
        self.trials.append(trial)
        self._bar.set_postfix_str(trial.method, refresh=False)
        self._bar.update()

    def cost(self, error: float, rank: float) -> float:
        """Charge for rank, so that a component must gain more than luck would.

        The charge is one held-out entry's squared error per component.
        """
        return error * (1 + 0.5 * rank / len(self.judge.held_out))

    def in_turn(self, members: Sequence[T]) -> Iterator[T]:
        """Yield the members, giving each its share of the time; the first gets most."""
        for member, share in zip(members, np.linspace(0.55, 0.25, len(members))[::-1], strict=True):
            self._share = share
            yield member
        self._share = 0.65

    def lap(self) -> None:
        """Note that a fit has ended."""
        self._mark, before = time.monotonic(), self._mark
        self.last_fit = self._mark - before

    def has_seconds(self, seconds: float, share: float = 1.0) -> bool:
        """Tell whether work this long would end within a share of the time budget."""
        if self.budget is None or time.monotonic() - self._start + seconds < share * self.budget:
            return True
        self.cut_short = True
        return False

    def has_time(self, fits: float = 1.5) -> bool:
        """Tell whether this stage has time for work as long as so many of the last fit."""
        return self.has_seconds(fits * self.last_fit, self._share)

    def is_behind(self, error: float) -> bool:
        """Tell whether a fit is too far behind the leader for any polish to matter."""
        return error > _BEHIND * self.leader

    def climb(self, training: Observations, lowest: int) -> Iterator[int]:
        """Yield rising ranks until the error has turned or cannot catch up, or time is up."""
        # No tensor needs more components than it has fibres along its longest mode.
        most = np.prod(sorted(training.shape)[:-1], dtype=float)
        errors, first = {}, len(self.trials)
        for rank in _RANKS[_RANKS.index(lowest) :]:
            yield rank
            errors[rank] = min(self.cost(t.error, t.rank) for t in self.trials[first:])
            # Low ranks are cheap, and may all miss a signal that the next one finds.
            turned = rank >= 6 and errors[rank] == list(errors.values())[-1 - _PATIENCE]
            hopeless = rank >= 4 and self.is_behind(_outlook(errors))
            if turned or hopeless or rank >= most or not self.has_time():
                return


def _outlook(errors: dict[int, float]) -> float:
    """Return the error at the highest rank, if each component's gain fades as it last did."""
    ranks, squares = list(errors)[-3:], np.square(list(errors.values())[-3:])
    earlier, gain = -np.diff(squares) / np.diff(ranks)
    fading = float(np.clip(gain / earlier, 0.35, 1)) if earlier > 0 else 1.0
    steps = np.diff(_RANKS[_RANKS.index(ranks[-1]) :])
    to_come = max(gain, 0.35 * earlier) * steps @ fading ** np.arange(1, len(steps) + 1)
    return max(squares[-1] - to_come, 0) ** 0.5


def skipped_ranks(rank: int) -> list[int]:
    """Return ranks near `rank` that the climb leaves out, and the one just below."""
    if rank > 16:
        return [rank - 4]
    place = _RANKS.index(rank)
    near = range(min(_RANKS[max(place - 1, 0)] + 1, rank - 1), _RANKS[place + 1])
    return [other for other in near if other >= 1 and other != rank and abs(other - rank) < 4]
