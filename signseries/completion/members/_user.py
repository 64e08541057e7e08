"""A user's estimator as a member. It keeps its own settings, and is only weighed."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ...entries._cells import predictions
from ...entries._observed import Observed
from ...modes._structure import Structure
from ...support._types import Array
from ..hold_out._fold import Fold
from ._protocol import Member


@dataclass(frozen=True)
class UserFit:
    """A fitted estimator."""

    tag: ClassVar[str] = "estimator"
    shape: tuple[int, ...]
    holder: Array  # of that one object, which is pickled as it is

    def estimate(self, indices: Array) -> Array:
        """Return the estimate at checked coordinates."""
        return predictions(self.holder[0], indices)

    def for_new_slice(self, entries: Observed, mode: int) -> "UserFit":
        """Refuse, since an estimator need not know how."""
        raise ValueError("a blend with an estimator of your own cannot complete new slices")


class UserMember(Member):
    """Whatever `fitted` makes of some entries."""

    seasonal = supports_transform = False

    def __init__(self, name: str, fitted: Callable[..., Any], uses_limits: bool) -> None:
        self.name, self._fitted, self._uses_limits = name, fitted, uses_limits

    def hopeless(self, fold: Fold) -> bool:
        return False

    def refit(self, fit: UserFit | None, fold: Fold) -> UserFit:
        model = self._fitted(
            fold.entries if self._uses_limits else fold.exact, fold.training.labels
        )
        return UserFit(fold.entries.shape, np.fromiter([model], object))

    def describe(self, fit: UserFit, structure: Structure) -> str:
        return self.name
