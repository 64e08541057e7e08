"""The model that `complete` returns."""

from typing import Any

from ..completion._completed import Completed
from ..completion.blending._blend import Blend
from ..completion.intervals._intervals import Intervals
from ..completion.members._user import UserFit
from ..completion.reporting._record import Report
from ..entries._arrangement import Arrangement
from ..entries._cells import Estimate
from ..entries._censoring import CensoredValues
from ..entries._observed import Observed
from ..entries._quantiles import Curve, interval_summaries
from ..modes._structure import Structure, find_structure
from ..sources._layout import Layout
from ..storage._migrations import State
from ..support._public import public
from ..support._types import Array
from ._probabilistic import ProbabilisticModel


@public
class Completion(ProbabilisticModel):
    """A completed tensor, made by `complete` or `load`.

    Attributes
    ----------
    report : Report
        What was tried and chosen.
    interval : float or None
        The coverage of `predict_interval`.
    shape_ : tuple of int
        The tensor's dimensions.
    """

    _PARTS = {
        "_blend": Blend,
        "_intervals": Intervals,
        "report": Report,
        "beyond_": CensoredValues,
        "_arrangement": Arrangement,
        **ProbabilisticModel._PARTS,
    }

    def __init__(self, found: Completed, labels: Layout | None) -> None:
        self._blend = found.blend
        self._intervals = found.intervals
        self._arrangement = found.arrangement
        self.report, self.beyond_ = found.report, found.beyond
        self.labels_ = labels and labels.for_a_model()
        self._set_parts({})

    def _set_parts(self, state: State) -> None:
        """Also set the public attributes, and check that the parts belong together."""
        super()._set_parts(state)
        self.shape_ = self._arranged.shape_before(self._blend.shape)
        self.interval = (
            self._intervals.coverage if self._intervals and self._intervals.asked else None
        )
        if self._intervals and not self._intervals.fits(self._blend):
            raise ValueError("the intervals do not match the blend")

    def __repr__(self) -> str:
        return f"<Completion of shape {self.shape_}: {'; '.join(self.report.chosen)}>"

    def predict_interval(self, indices: Any = None, *, new_labels: bool = False) -> tuple[Any, Any]:
        """Return intervals for new observations, noise included.

        The ends are two quantiles with equal tails, moved out to the estimate if need be.
        The coverage holds on average over the gaps of each kind, not for each entry,
        and not where an entry is missing because of its value.

        Parameters
        ----------
        indices, new_labels
            As for `predict`.

        Returns
        -------
        lower, upper
            Each in the form that `predict` returns.
        """
        if self.interval is None:
            raise ValueError("this model has no intervals; call complete(Y, interval=0.9)")
        lower, upper = self._summarised(
            interval_summaries(self.interval).values(), indices, new_labels
        )
        return lower, upper

    def _curve_at(self, indices: Array) -> Curve:
        if self._intervals is None:
            raise ValueError("an earlier release saved this model without intervals; fit it again")
        return self._intervals.curve(self._blend, indices)

    def _estimate(self, indices: Array) -> Array:
        found = self._arranged.evaluate(self._blend.estimate, indices)
        return (
            self.beyond_.override(found, self.beyond_.in_cells(indices)) if self.beyond_ else found
        )

    def _ordered(self, observed: Observed) -> Structure:
        if self._blend.pattern is None:
            return super()._ordered(observed)
        axis, time = self._blend.pattern.axis, self.labels_.time_mode if self.labels_ else None
        modes = () if axis is None else axis.modes
        modes = modes if time is None or time in modes else (time,)
        return find_structure(
            observed, self.labels_, None, [modes] if modes else None, self._arranged.pair
        )

    def _slice_estimator(self, entries: Observed, mode: int) -> Estimate:
        return self._blend.for_new_slice(entries, mode).estimate

    def _header(self) -> State:
        if any(isinstance(part.fit, UserFit) for part in self._blend.parts):
            raise ValueError(
                "a saved file holds no code, and so no estimator that you gave as a member; "
                "pickle this model instead"
            )
        return {"kind": "Completion"}
