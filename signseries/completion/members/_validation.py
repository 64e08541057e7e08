"""A fold of `complete`, as the search over rank and ridge sees it."""

from typing import Any

from ...solver._search import Trial, Validation
from ..hold_out._fold import Fold


class FoldValidation(Validation):
    """Measures a member by the fold's own error, and stops when it cannot catch up in time."""

    def __init__(self, fold: Fold, name: str) -> None:
        super().__init__(fold.season.apply(fold.scaling.apply(fold.held.entries)))
        self._fold, self._name = fold, name

    def measure(self, model: Any) -> Trial:
        estimates, grid = self._fold.predict(model.estimate), getattr(model, "grid", None)
        words, levels = (model.loss, len(grid.levels)) if grid else (model.kind, 0)
        error = self._fold.record(estimates, self._name, model.rank, model.ridge, words, levels)
        return Trial(model, error, self.losses(estimates))

    def is_worth(self, outlook: float) -> bool:
        return self._fold.has_time() and not self._fold.is_behind(outlook)
