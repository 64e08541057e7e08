"""What the searches share: the ranks to climb, the clock, and the record."""

import time
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..inputs._observations import Observations
from ..solver._engine import Resources
from ._holdout import Judge

TARGETS = {"rmse": "mean", "mae": "median"}
_RANKS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32)
_PATIENCE = 2  # ranks in a row without a gain before the climb ends


class Trial(NamedTuple):
    """One fit on the training entries, and its held-out error."""

    method: str  # "series" or "CP"
    rank: int
    ridge: float
    loss: str
    levels: int  # 0 for CP
    error: float


class Search:
    """The state of one call of `complete`."""

    def __init__(
        self,
        judge: Judge,
        rng: np.random.Generator,
        resources: Resources,
        budget: float | None,
        bar: Any,
    ) -> None:
        self.judge, self.rng, self._bar = judge, rng, bar
        self.resources = resources
        self.trials: list[Trial] = []
        self.cut_short = False
        self._budget, self._start = budget, time.monotonic()

    def record(self, trial: Trial) -> None:
        """Note a trial, and show it as progress."""
        self.trials.append(trial)
        self._bar.set_postfix_str(f"{trial.method}, rank {trial.rank}", refresh=False)
        self._bar.update()

    def cost(self, error: float, rank: float) -> float:
        """Charge for rank, so that a component must gain more than luck would.

        The charge is one held-out entry's squared error per component.
        """
        return error * (1 + 0.5 * rank / len(self.judge.held_out))

    def has_time(self, share: float) -> bool:
        """Tell whether less than `share` of the time budget is spent."""
        if self._budget is None or time.monotonic() - self._start < share * self._budget:
            return True
        self.cut_short = True
        return False

    def climb(
        self, method: str, training: Observations, lowest: int, share: float
    ) -> Iterator[int]:
        """Yield rising ranks until the recorded error has turned, or time is up."""
        # No tensor needs more components than it has fibres along its longest mode.
        most = np.prod(sorted(training.shape)[:-1], dtype=float)
        best, misses = np.inf, 0
        for rank in _RANKS[_RANKS.index(lowest) :]:
            yield rank
            own = (t for t in self.trials if t.method == method)
            error = min(self.cost(trial.error, trial.rank) for trial in own)
            misses = 0 if error < best else misses + 1
            best = error
            # Low ranks are cheap, and may all miss a signal that the next one finds.
            turned = misses >= _PATIENCE and rank >= 6
            if turned or rank >= most or not self.has_time(share):
                return


def skipped_ranks(rank: int) -> list[int]:
    """Return ranks near `rank` that the climb leaves out, and the one just below."""
    if rank > 16:
        return [rank - 4]
    place = _RANKS.index(rank)
    near = range(min(_RANKS[max(place - 1, 0)] + 1, rank - 1), _RANKS[place + 1])
    return [other for other in near if other >= 1 and other != rank and abs(other - rank) < 4]
