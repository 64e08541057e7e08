"""K-fold cross-validation of any method."""

from contextlib import closing
from typing import Any, NamedTuple

import numpy as np

from ..entries._cells import predictions
from ..entries._errors import plain_error
from ..entries._hold_out import shuffled_cells
from ..entries._observed import subset
from ..modes._structure import symmetry_of
from ..sources._adapters import read_data, with_labels
from ..support import _checks
from ..support._cluster import Cluster, check_executor
from ..support._types import Array
from ._estimator import Estimator
from ._protocol import fitted_copy, is_estimator


class CrossValidation(NamedTuple):
    """Errors from `cross_validate`.

    Attributes
    ----------
    rmse, mae : numpy.ndarray
        One held-out error per fold.
    """

    rmse: Array
    mae: Array


def _one_fold(shared: Any, fold: int) -> list[float]:
    method, entries, labels, folds = shared
    training = with_labels(subset(entries, folds != fold), labels)
    test = subset(entries, folds == fold)
    fitted = fitted_copy(method, training) if is_estimator(method) else method(training)
    estimate = predictions(fitted, test.indices)
    return [plain_error(estimate, test, metric) for metric in CrossValidation._fields]


def cross_validate(
    estimator: Any, Y: Any, folds: int = 5, *, random_state: Any = 0, executor: Any = None
) -> CrossValidation:
    """Measure a method's error by K-fold cross-validation over the observed entries.

    Repeats of one coordinate stay in one fold, and so do the twins of symmetric data.

    Parameters
    ----------
    estimator : an estimator, or a function
        An estimator is anything with ``fit(observations)`` and ``predict(indices)``. Each fold
        fits a copy of it. A function, such as `complete`, takes `Observations` and returns
        something with `predict`.
    Y : array, table, DataArray, sparse array or Observations
    folds : int, default 5
    random_state : int, numpy.random.Generator or None, default 0
        Decides the folds.
    executor : dask.distributed.Client, optional
        Fit the folds on this cluster.

    Returns
    -------
    CrossValidation
        The `rmse` and the `mae` of each fold.
    """
    if not is_estimator(estimator) and (isinstance(estimator, type) or not callable(estimator)):
        raise TypeError(f"estimator must have fit and predict, or be a function, not {estimator!r}")
    check_executor(executor)
    entries, labels = read_data(Y)
    told = getattr(estimator, "symmetric", None) if isinstance(estimator, Estimator) else None
    twins = symmetry_of(entries, labels, told or "auto")
    cells = shuffled_cells(entries, _checks.generator(random_state), twins)
    if _checks.whole("folds", folds, 2) > cells.max() + 1:
        raise ValueError(f"{folds} folds need at least {folds} observed coordinates")
    shared = estimator, entries, labels, cells % folds
    if executor is None:
        errors = [_one_fold(shared, fold) for fold in range(folds)]
    else:
        with closing(Cluster(executor, shared)) as cluster:
            errors = cluster.map(_one_fold, range(folds))
    return CrossValidation(*np.transpose(errors))
