"""The error and the stability of each rank."""

import warnings
from collections import defaultdict
from collections.abc import Iterable
from copy import deepcopy
from typing import Any

import numpy as np

from ..components._components import Components
from ..components._diagnostics import core_consistency
from ..entries._cells import predictions
from ..entries._hold_out import shuffled_cells
from ..entries._observed import subset
from ..index._matching import least_agreement
from ..modes._structure import symmetry_of
from ..solver._search import Validation
from ..sources._adapters import read_data, with_labels
from ..support import _checks
from ..support._types import Array
from ._estimator import Estimator
from ._protocol import fitted_copy, is_estimator

_FOLDS = 5  # of which one is held out
_SPLITS = 2  # into halves, since one split may agree by luck


def _at_rank(estimator: Any, rank: int) -> Any:
    copy: Any = estimator._unfitted() if isinstance(estimator, Estimator) else deepcopy(estimator)
    copy.rank = rank
    return copy


def _components(model: Any) -> tuple[Any, list[str]]:
    """Return a model's components, and its doubts about them."""
    with warnings.catch_warnings(record=True) as doubts:
        warnings.simplefilter("always")
        return model.components(), [str(own.message) for own in doubts]


def _stability(first: Any, second: Any) -> float:
    return least_agreement(*(list(_components(own)[0])[1] for own in (first, second)))


def rank_curve(estimator: Any, Y: Any, ranks: Iterable[int], *, random_state: Any = 0) -> Any:
    """Measure how well each rank predicts, and whether its components can be reproduced.

    The rank that predicts best is often too high to interpret, since further components go on
    absorbing small misfits. So the estimator is also fitted to two random halves of the
    observed entries, and their components are compared. Interpret the highest rank whose
    stability is close to 1. A warning names the ranks at which the components are in doubt,
    as when two of them mostly cancel each other.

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
        that agrees least, averaged over two splits. `core_consistency` is near 100 where CP
        suits the data, and falls once the rank is too high. Both are NaN without a `components`
        method. The frame's ``plot(subplots=True)`` draws them.
    """
    import pandas as pd

    if not is_estimator(estimator) or not hasattr(estimator, "rank"):
        raise TypeError(f"estimator must have fit, predict and a rank, not {estimator!r}")
    ranks = [_checks.whole("each rank", rank, 1, _checks.MAX_RANK) for rank in ranks]
    (entries, labels), rng = read_data(Y), _checks.generator(random_state)
    twins = symmetry_of(entries, labels, getattr(estimator, "symmetric", None) or "auto")
    orders = [shuffled_cells(entries, rng, twins) for _ in range(_SPLITS)]
    if orders[0].max() < 2 * _FOLDS:
        raise ValueError(f"rank_curve needs more than {2 * _FOLDS} observed coordinates")

    def fit(rank: int, chosen: Array) -> Any:
        return fitted_copy(_at_rank(estimator, rank), with_labels(subset(entries, chosen), labels))

    rows, held = [], orders[0] % _FOLDS == 0
    validation, doubted = Validation(subset(entries, held)), defaultdict(list)
    for rank in ranks:
        model, stability, consistency = fit(rank, ~held), np.nan, np.nan
        if hasattr(model, "components"):
            halves = [(fit(rank, own % 2 == 0), fit(rank, own % 2 == 1)) for own in orders]
            stability = float(np.mean([_stability(*pair) for pair in halves]))
            (parts, doubts), link = _components(model), getattr(model, "link_", lambda z: z)
            consistency = core_consistency(Components(*parts), entries, link)
            for doubt in doubts:
                doubted[doubt].append(str(rank))
        losses = validation.losses(predictions(model, validation.held.indices))
        rows.append((*validation.error(losses), stability, consistency))
    for doubt, where in doubted.items():
        cause, *advice = doubt.split("; ")
        _checks.warn("; ".join([f"{cause} at rank {', '.join(where)}", *advice]))
    columns = ["error", "se", "stability", "core_consistency"]
    return pd.DataFrame(rows, pd.Index(ranks, name="rank"), columns)
