"""The model that `complete` returns."""

from functools import partial
from typing import Any

from ..inputs._arrangement import Arrangement, Estimate
from ..inputs._labels import Labels
from ..inputs._observations import Observations
from ..inputs._structure import Structure, find_structure
from ..models._beyond import Beyond
from ..models._reusable import Reusable
from ..support._state import State, restored
from ..support._types import Array
from .blending._blend import Blend
from .intervals._intervals import Intervals
from .intervals._version_1 import QuantileIntervals
from .reporting._report import Report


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
        "_intervals": None,  # they need the blend's shape
        "report": Report,
        "beyond_": Beyond,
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
        beyond: Beyond | None = None,
    ) -> None:
        self._blend, self._intervals, self._arrangement = blend, intervals, arrangement
        self.report, self.labels_, self.beyond_ = report, labels, beyond
        self._describe()

    def _describe(self) -> None:
        """Set the public attributes from the parts, and check that those belong together."""
        blend, intervals = self._blend, self._intervals
        self.shape_ = self._arrangement.given_shape if self._arrangement else blend.shape
        self.interval = intervals.coverage if intervals else None
        if self._layout.shape != blend.shape or (intervals and not intervals.fits(blend)):
            raise ValueError("the model's parts have different shapes")
        if self.beyond_ and self.beyond_.shape != self.shape_:
            raise ValueError("the censored entries do not match the tensor's shape")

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
            found = self._layout.evaluate(partial(intervals.ends, self._blend), block)
            return self.beyond_.override(found, block, slice(1, 3)) if self.beyond_ else found

        lower, upper = self._evaluate(ends, indices)
        return lower, upper

    def _estimate(self, indices: Array) -> Array:
        found = self._layout.evaluate(self._blend.estimate, indices)
        return self.beyond_.override(found, indices, 0) if self.beyond_ else found

    def _structure(self, observed: Observations) -> Structure:
        if self._blend.pattern is None:
            return super()._structure(observed)
        axis, time = self._blend.pattern.axis, self.labels_ and self.labels_.time_mode
        if time is not None and (axis is None or time not in axis.modes):
            return find_structure(observed, None, [time], None)
        axes = () if axis is None else (axis,)
        return Structure(self._layout.arrange(observed)[1], self._layout, axes, labels=self.labels_)

    def _slice_estimator(self, observations: Observations, mode: int) -> Estimate:
        return self._blend.for_new_slice(observations, mode).estimate

    def _header(self) -> State:
        return {"kind": "Completion"}

    def _set_parts(self, state: State) -> None:
        super()._set_parts({**state, "intervals": None})
        stored, blend = state["intervals"], self._blend
        if stored and "series" in stored:
            self._intervals = QuantileIntervals.from_state(stored)
        elif stored:
            self._intervals = Intervals.from_state(stored, blend.shape)
        self._describe()


def completion_from_state(state: State) -> Completion:
    """Return the model that `Completion.save` wrote."""
    return restored(Completion, state)
