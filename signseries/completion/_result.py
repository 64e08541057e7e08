"""The model that `complete` returns."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..inputs._labels import Labels
from ..inputs._observations import Observations
from ..models._reusable import Reusable
from ..support._state import State
from ..support._types import Array
from ._blend import Blend
from ._intervals import Intervals
from ._report import Report


class Completion(Reusable):
    """A completed tensor, made by `complete` or `load`.

    Attributes
    ----------
    report : Report
        What was tried and chosen.
    interval : float or None
        The coverage of `predict_interval`.
    shape_ : tuple of int
    """

    _PARTS = {"_blend": Blend, "_intervals": Intervals, "report": Report, **Reusable._PARTS}

    def __init__(
        self,
        blend: Blend,
        intervals: Intervals | None,
        report: Report,
        labels: Labels | None = None,
    ) -> None:
        shapes = blend.shapes
        if intervals is not None:
            shapes |= {series.factors.rows.shape for series in intervals.series}
            shapes |= intervals.centre.shapes if intervals.centre else set()
        if len(shapes) != 1:
            raise ValueError("the model's parts have different shapes")
        self.shape_, self.report = shapes.pop(), report
        self.interval = intervals.coverage if intervals else None
        self._blend, self._intervals, self._labels = blend, intervals, labels

    def __repr__(self) -> str:
        return f"<Completion of shape {self.shape_}: {'; '.join(self.report.chosen)}>"

    def predict_interval(self, indices: Any = None) -> tuple[Any, Any]:
        """Return intervals for new observations of the entries, noise included.

        The coverage holds on average over entries that are missing at random, not
        for each entry, and not where missingness depends on the unseen value.

        Parameters
        ----------
        indices : array_like of int, shape (n, K), or pandas.DataFrame, optional
            As for `predict`.

        Returns
        -------
        lower, upper
            Each in the form that `predict` returns.
        """
        intervals = self._intervals
        if intervals is None:
            raise ValueError("this model has no intervals; call complete(Y, interval=0.9)")

        def end(side: int, outer: Any) -> Callable[[Array], Array]:
            if intervals.coverage < 0.5:
                return lambda block: intervals.ends(block)[:, side]
            # The refitted estimate may lie just outside; a wide interval takes it in.
            return lambda block: outer(intervals.ends(block)[:, side], self._estimate(block))

        lower = self._evaluate(end(0, np.minimum), indices)
        return lower, self._evaluate(end(1, np.maximum), indices)

    def _estimate(self, indices: Array) -> Array:
        return self._blend.estimate(indices)

    def _slice_estimator(self, observations: Observations, mode: int) -> Callable[[Array], Array]:
        return self._blend.for_new_slice(observations, mode).estimate

    def _header(self) -> State:
        return {"kind": "Completion"}

    @classmethod
    def _from_state(cls, state: State) -> "Completion":
        parts = cls.__new__(cls)
        parts._set_parts(state)
        return cls(parts._blend, parts._intervals, parts.report, parts._labels)
