"""One way to be a model: an *estimator* has ``fit(observations)`` and ``predict(indices)``.

`complete`, `cross_validate` and the reproduction's harness all run estimators through here.
"""

from copy import deepcopy
from typing import Any

from ..sources._adapters import Observations
from ._estimator import Estimator
from ._sign_series import SignSeries


def is_estimator(thing: Any) -> bool:
    """Tell whether something follows the protocol; refuse a class in place of its instance."""
    follows = hasattr(thing, "fit") and hasattr(thing, "predict")
    if follows and isinstance(thing, type):
        raise TypeError(f"an estimator must be an object, not a class; write {thing.__name__}()")
    return follows


def fitted_copy(estimator: Any, observations: Observations) -> Any:
    """Fit a copy, and leave the estimator as it is. What its `fit` returns does not matter."""
    model: Any = estimator._unfitted() if isinstance(estimator, Estimator) else deepcopy(estimator)
    if isinstance(model, Estimator) and "progress" in model.get_params():
        model.set_params(progress=False)
    if type(model) is SignSeries:  # the caller only predicts
        model.set_params(quantiles=False)
    model.fit(observations)
    return model
