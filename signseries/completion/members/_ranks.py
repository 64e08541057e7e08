"""The ranks that CP and the series try."""

from collections.abc import Iterator

import numpy as np

from ..hold_out._fold import Fold

RANKS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32)
_PATIENCE = 2  # ranks in a row without a gain before the climb ends
_LEAST_GAIN = 0.005  # of the error; further sweeps alone bring less


def rising_ranks(fold: Fold, lowest: int, doubling: bool = False) -> Iterator[int]:
    """Yield ranks until the error has turned or cannot catch up, or time is up."""
    # No tensor needs more components than it has fibres along its longest mode.
    most, search = np.prod(sorted(fold.entries.shape)[:-1], dtype=float), fold.search
    errors, first = {}, len(search.log.trials)
    for rank in RANKS[RANKS.index(lowest) :]:
        if doubling and rank.bit_count() > 1:
            continue
        yield rank
        errors[rank] = min(trial.error for trial in search.log.trials[first:])
        # Low ranks are cheap, and may all miss a signal that the next one finds.
        earlier = list(errors.values())[-1 - _PATIENCE + doubling :][0]
        turned = rank >= 6 and errors[rank] > (1 - _LEAST_GAIN) * earlier
        # A member is out of the running if even a repeat of its last gains leaves it behind.
        hopeless = rank >= 4 and fold.is_behind(errors[rank] ** 2 / (earlier + 1e-300))
        if turned or hopeless or rank >= most or not fold.has_time():
            return
