"""A series of a user's classifiers, which follow scikit-learn's protocol."""

import copy
import sys
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from ..entries._observed import Observed
from ..kernels._threads import Team
from ..solver._engine import Engine
from ..support import _checks
from ..support._types import Array
from ._aggregate import Grid
from ._levels import without_stray_outliers
from ._settings import SeriesSettings


@dataclass(frozen=True)
class OwnSeries:
    """One fitted classifier for each level."""

    tag: ClassVar[str] = "own classifiers"
    kind: ClassVar[str] = "free"
    grid: Grid
    shape: tuple[int, ...]
    classifiers: Array  # of objects; where all signs agree, that sign stands in

    def scores(self, indices: Array) -> Array:
        """Return ``[entry, level]`` scores at checked coordinates."""
        found = np.empty((len(indices), len(self.classifiers)), np.float32)
        for level, classifier in enumerate(self.classifiers if len(indices) else ()):
            found[:, level] = _scores(classifier, indices.astype(np.intp))
        return found

    def estimate(self, indices: Array) -> Array:
        """Return the estimate at checked coordinates."""
        return self.grid.estimate(self.scores(indices))

    def for_new_slice(self, entries: Observed, mode: int) -> "OwnSeries":
        """Refuse, since a classifier need not know how."""
        raise AttributeError("a series of your own classifiers has no CP factors to use")


def _scores(classifier: Any, indices: Array) -> Array | float:
    if isinstance(classifier, float):
        return classifier
    if hasattr(classifier, "decision_function"):
        found = np.ravel(classifier.decision_function(indices))
    else:
        found = 2 * classifier.predict_proba(indices)[:, 1] - 1
    return _checks.per_entry("the classifier's scores", found, len(indices))


def check_classifier(classifier: Any) -> None:
    """Refuse what cannot serve at a level."""
    scores = hasattr(classifier, "decision_function") or hasattr(classifier, "predict_proba")
    if isinstance(classifier, type) or not (hasattr(classifier, "fit") and scores):
        raise TypeError(
            "classifier must be an object with fit(indices, signs, sample_weight=) and "
            f"decision_function(indices), not {classifier!r}"
        )


def _fresh_copy(classifier: Any, seed: int) -> Any:
    """Copy a classifier. One of scikit-learn's forgets any fit, and is seeded if it was not."""
    if not hasattr(classifier, "__sklearn_clone__"):
        return copy.deepcopy(classifier)
    fresh = sys.modules["sklearn.base"].clone(classifier)
    unseeded = (
        name
        for name, value in fresh.get_params().items()
        if name.rpartition("__")[2] == "random_state" and value is None
    )
    return fresh.set_params(**dict.fromkeys(unseeded, seed))


def _weight_argument(classifier: Any) -> str:
    """Name the argument for the weights, which a pipeline wants addressed to its last step."""
    routed = "sklearn" in sys.modules and sys.modules["sklearn"].get_config().get(
        "enable_metadata_routing"
    )
    if routed or not hasattr(classifier, "named_steps"):
        return "sample_weight"
    name, last = classifier.steps[-1]
    return f"{name}__{_weight_argument(last)}"


def _at_level(
    entries: Observed, values: Array, level: float, settings: SeriesSettings, seed: int
) -> Any:
    """Fit a copy of the classifier to one level's signs, with weights that average 1."""
    signs, weights = np.where(values >= level, 1, -1), np.abs(values - level)
    if settings.quantile is not None:
        weights = np.where(signs > 0, settings.quantile, 1 - settings.quantile)
    if entries.weights is not None:
        weights = weights * entries.weights
    if len(present := np.unique(signs[weights > 0])) < 2:
        return float(present.sum())
    classifier = _fresh_copy(settings.classifier, seed)
    argument = {_weight_argument(classifier): weights / weights.mean()}
    classifier.fit(entries.indices.astype(np.intp), signs, **argument)
    return classifier


def fit_own_classifiers(
    engine: Engine, grid: Grid, settings: SeriesSettings, rng: np.random.Generator
) -> OwnSeries:
    """Fit a copy of the user's classifier at each level."""
    if engine.resources.executor is not None:
        raise ValueError("a classifier of your own runs on one machine; leave out the executor")
    entries = engine.entries
    values = np.clip(entries.values, engine.scaling.low, engine.scaling.high)
    # A stranger's code may not be safe on threads, so it gets them only on request.
    with Team(engine.resources.n_jobs or 1) as team:
        jobs = list(
            zip(grid.levels, rng.integers(2**31, size=len(grid.levels)).tolist(), strict=True)
        )
        fitted = team.map(lambda job: _at_level(entries, values, job[0], settings, job[1]), jobs)
    series = OwnSeries(grid, entries.shape, np.fromiter(fitted, object))
    return replace(series, grid=without_stray_outliers(grid, entries, series.scores, settings.rank))
