"""The settings of a series."""

from dataclasses import dataclass
from typing import Any

from ..kernels._losses import LOSSES
from ..kernels._own_loss import OwnLoss
from ..solver._factors import Factors
from ..support._types import Array

MARGIN_LOSSES = tuple(name for name in LOSSES if name != "least_squares")


@dataclass(frozen=True)
class SeriesSettings:
    """The checked settings of a series, as `SignSeries` explains them; None stands for "auto"."""

    rank: int = 2
    resolution: int = 16
    quantile: float | None = None
    loss: str | OwnLoss | None = None
    ridge: float | None = None
    adaptive: bool = True
    aggregate: str = "interpolate"
    warm_up: bool = True
    n_starts: int = 1
    restarts: int | None = None
    bounds: tuple[float, float] | None = None
    tol: float = 1e-3
    max_sweeps: int = 200
    levels: Array | None = None  # the user's own, in rising order
    init: Factors | None = None
    classifier: Any = None
    auto_rank: bool = False  # whether held-out entries choose the rank
    pair: tuple[int, int] | None = None  # symmetric modes, whose twins are held out together

    @property
    def may_tie(self) -> bool:
        """Whether a search may add tied levels. A user's own settings leave no room."""
        own = self.loss is not None or self.ridge is not None or self.aggregate != "interpolate"
        return self.adaptive and not own
