"""The model that `complete` returns."""

from functools import partial
from typing import Any

from ..inputs._arrangement import Arrangement, Estimate
from ..inputs._labels import Labels
from ..inputs._observations import Observations
from ..inputs._structure import Structure, find_structure
from ..models._reusable import Reusable
from ..support._state import State
from ..support._types import Array
from ._blend import Blend
from ._intervals import Intervals
from ._quantile_intervals import QuantileIntervals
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

    _PARTS = {
        "_blend": Blend,
        "_intervals": Intervals,
        "report": Report,
        "_arrangement": Arrangement,
        **Reusable._PARTS,
    }

    def __init__(
        self,
        blend: Blend,
        intervals: Intervals | QuantileIntervals | None,
        report: Report,
        labels: Labels | None,
        arrangement: Arrangement | None,
    ) -> None:
        self._blend, self._intervals, self._labels = blend, intervals, labels
        self._arrangement = arrangement
        self.shape_, self.report = arrangement.given_shape if arrangement else blend.shape, report
        self.interval = intervals.coverage if intervals else None
        if self._layout.shape != blend.shape or (intervals and not intervals.fits(blend)):
            raise ValueError("the model's parts have different shapes")

    def __repr__(self) -> str:
        return f"<Completion of shape {self.shape_}: {'; '.join(self.report.chosen)}>"

    def predict_interval(self, indices: Any = None) -> tuple[Any, Any]:
        """Return intervals for new observations of the entries, noise included.

        The coverage holds on average over the gaps of each kind, not for each entry,
        and not where an entry is missing because of its value.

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

        def ends(block: Array) -> Array:
            return self._layout.evaluate(partial(intervals.ends, self._blend), block)

        lower, upper = self._evaluate(ends, indices)
        return lower, upper

    def _estimate(self, indices: Array) -> Array:
        return self._layout.evaluate(self._blend.estimate, indices)

    def _structure(self, observed: Observations) -> Structure:
        if self._blend.pattern is None:
            return super()._structure(observed)
        axis, time = self._blend.pattern.axis, self._labels and self._labels.time_mode
        if time is not None and (axis is None or time not in axis.modes):
            return find_structure(observed, None, [time], None)
        axes = () if axis is None else (axis,)
        return Structure(self._layout.arrange(observed)[1], self._layout, axes, labels=self._labels)

    def _slice_estimator(self, observations: Observations, mode: int) -> Estimate:
        return self._blend.for_new_slice(observations, mode).estimate

    def _header(self) -> State:
        return {"kind": "Completion"}

    @classmethod
    def _from_state(cls, state: State) -> "Completion":
        parts = cls.__new__(cls)
        parts._set_parts(state)
        return cls(parts._blend, parts._intervals, parts.report, parts._labels, parts._arrangement)
