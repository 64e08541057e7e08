"""What the steps of `complete` hand back."""

from typing import NamedTuple

from ..entries._arrangement import Arrangement
from ..entries._censoring import CensoredValues
from .blending._blend import Blend
from .intervals._intervals import Intervals
from .members._protocol import Member
from .reporting._record import Report


class Completed(NamedTuple):
    """All that the result of `complete` is made of."""

    blend: Blend
    intervals: Intervals
    report: Report
    members: list[Member]  # of the blend's parts
    arrangement: Arrangement = Arrangement()
    beyond: CensoredValues | None = None
