"""The error and the stability of each rank."""

from collections.abc import Iterable
from copy import deepcopy
from typing import Any

import numpy as np

from ..components._matching import best_pairs, congruences
from ..entries._cells import predictions
from ..entries._errors import misses_of, relative_weights
from ..entries._hold_out import shuffled_cells
from ..entries._observed import Observed, subset
from ..modes._structure import symmetry_of
from ..sources._adapters import read_data, with_labels
from ..support import _checks
from ..support._types import Array
from ._estimator import Estimator
from ._protocol import fitted_copy, is_estimator

_FOLDS = 5  # of which one is held out
_SPLITS = 2  # into halves, since one split may agree by luck
_CANCELLING = -0.8  # the cosine between two components, below which they mostly cancel


def _at_rank(estimator: Any, rank: int) -> Any:
    copy: Any = estimator._unfitted() if isinstance(estimator, Estimator) else deepcopy(estimator)
    copy.rank = rank
    return copy


def _error(model: Any, held: Observed) -> tuple[float, float]:
    """Return the RMSE, and its standard error by the delta method."""
    squares = relative_weights(held) * misses_of(predictions(model, held.indices), held) ** 2
    error = float(squares.mean() ** 0.5)
    return error, float(squares.std() / len(held) ** 0.5 / (2 * error)) if error else 0.0


def _least_agreement(first: Any, second: Any) -> float:
    (_, ours), (_, theirs) = first.components(), second.components()
    return float(best_pairs(np.abs(congruences(ours, theirs))).min())


def _has_cancelling_components(model: Any) -> bool:
    weights, factors = model.components()
    signs = np.sign(weights)
    return bool((np.outer(signs, signs) * congruences(factors, factors)).min() < _CANCELLING)


def rank_curve(estimator: Any, Y: Any, ranks: Iterable[int], *, random_state: Any = 0) -> Any:
    """Measure how well each rank predicts, and whether its components can be reproduced.

    The rank that predicts best is often too high to interpret, since further components go on
    absorbing small misfits. So the estimator is also fitted to two random halves of the
    observed entries, and their components are compared. Interpret the highest rank whose
    stability is close to 1. A warning names any ranks at which two components mostly cancel
    each other; neither of those means anything by itself.

    Parameters
    ----------
    estimator : SingleIndex, baselines.CP, SignSeries, or any estimator with a `rank`
        Gives the other settings. Five copies are fitted at each rank.
    Y : array, table, DataArray, sparse array or Observations
    ranks : iterable of int
    random_state : int, numpy.random.Generator or None, default 0
        Decides the splits, which are the same for all ranks.

    Returns
    -------
    pandas.DataFrame
        Indexed by rank. `error` is the RMSE on a held-out fifth of the entries, and `se` its
        standard error. `stability` is the agreement, as in `Components.match`, of the component
        that agrees least, averaged over two splits. It is NaN without a `components` method.
    """
    import pandas as pd

    if not is_estimator(estimator) or not hasattr(estimator, "rank"):
        raise TypeError(f"estimator must have fit, predict and a rank, not {estimator!r}")
    ranks = [_checks.whole("each rank", rank, 1, _checks.MAX_RANK) for rank in ranks]
    (entries, labels), rng = read_data(Y), _checks.generator(random_state)
    twins = symmetry_of(entries, labels, getattr(estimator, "symmetric", None) or "auto")
    lots = [shuffled_cells(entries, rng, twins) for _ in range(_SPLITS)]
    if lots[0].max() < 2 * _FOLDS:
        raise ValueError(f"rank_curve needs more than {2 * _FOLDS} observed coordinates")

    def fit(rank: int, chosen: Array) -> Any:
        return fitted_copy(_at_rank(estimator, rank), with_labels(subset(entries, chosen), labels))

    rows, cancelling, held = [], [], lots[0] % _FOLDS == 0
    for rank in ranks:
        model, stability = fit(rank, ~held), np.nan
        if hasattr(model, "components"):
            halves = [(fit(rank, own % 2 == 0), fit(rank, own % 2 == 1)) for own in lots]
            stability = float(np.mean([_least_agreement(*pair) for pair in halves]))
            cancelling += [rank] * _has_cancelling_components(model)
        rows.append((*_error(model, subset(entries, held)), stability))
    if cancelling:
        _checks.warn(
            f"two components mostly cancel each other at rank {', '.join(map(str, cancelling))}; "
            "do not interpret those, but lower the rank, raise the ridge or constrain the signs"
        )
    return pd.DataFrame(rows, pd.Index(ranks, name="rank"), ["error", "se", "stability"])
