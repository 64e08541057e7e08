"""The ranks that CP and the series try."""

from collections.abc import Iterator

import numpy as np

from ..hold_out._fold import Fold

RANKS = (1, 2, 3, 4, 5, 6, 8, 12, 16, 24, 32)
_LEAST_GAIN = 0.005  # of the error at half the rank; further sweeps alone bring less
_SLOWEST_FADING = 0.35  # of one component's gain, that the next is still expected to bring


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
        turned = rank >= 6 and errors[rank] > (1 - _LEAST_GAIN) * errors[rank // 2]
        hopeless = len(errors) > 2 and rank >= 4 and fold.is_behind(_outlook(errors))
        if turned or hopeless or rank >= most or not fold.has_time():
            return


def _outlook(errors: dict[int, float]) -> float:
    """Return the error at the highest rank, if each component's gain fades as it last did."""
    ranks, squares = list(errors)[-3:], np.square(list(errors.values())[-3:])
    earlier, gain = -np.diff(squares) / np.diff(ranks)
    fading = float(np.clip(gain / earlier, _SLOWEST_FADING, 1)) if earlier > 0 else 1.0
    steps = np.diff(RANKS[RANKS.index(ranks[-1]) :])
    to_come = max(gain, _SLOWEST_FADING * earlier) * steps @ fading ** np.arange(1, len(steps) + 1)
    return max(squares[-1] - to_come, 0) ** 0.5
