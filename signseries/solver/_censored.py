"""A fit to censored data: as in EM, each fit imputes the censored values for the next."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..entries._arrangement import Arrangement
from ..entries._cells import Estimate, in_blocks
from ..entries._censoring import TAIL_SCORES, CensoredValues, expected_values
from ..entries._observed import Observed, sides_of, subset
from ..entries._sharded import revalued, summed
from ..support._normal import cdf, quantile_beyond
from ..support._types import Array

_FITS = 4  # later ones start from the one before, and change little


@dataclass(frozen=True)
class TobitModel:
    """A working model: a fit's estimate, or at first the limits themselves, and its noise."""

    estimate: Estimate | None
    sd: float

    def _expected(self, indices: Array, values: Array, flags: Array) -> tuple[Array, Array]:
        means = values if self.estimate is None else self.estimate(indices)
        return expected_values(means, self.sd, values, flags)

    def values(self, *part: Array) -> Array:
        """Return the values of some entries, with stand-ins for the limits."""
        return self._expected(*part)[0]

    def squares(self, *part: Array) -> float:
        """Return the expected sum of the squared errors of some entries."""
        return float(self._expected(*part)[1].sum())

    def censored_values(
        self, given: Observed, arrangement: Arrangement, clip: Any
    ) -> CensoredValues:
        """Return the estimates and the quantiles of the censored entries among those `given`."""
        assert self.estimate is not None
        cut = subset(given, sides_of(given) != 0)
        at, sides = arrangement.locate(cut.indices), sides_of(cut)
        means = self.estimate(at)
        each = (
            quantile_beyond(means, self.sd, cut.values, sides, share) for share in cdf(TAIL_SCORES)
        )
        quantiles = np.column_stack([clip(own, at) for own in each])
        return CensoredValues.of(given, self.values(at, cut.values, sides), quantiles)

    def following(self, estimate: Estimate, entries: Any) -> "TobitModel":
        """Return the working model of a new fit, with the noise that is then expected."""
        working = TobitModel(estimate, self.sd)
        for _ in range(3):
            variance = summed(entries, working.squares) / len(entries)
            working = TobitModel(estimate, max(variance**0.5, 1e-3 * self.sd))
        return working


def fit_censored(entries: Any, fit: Callable[[Any, Any], Any]) -> tuple[Any, TobitModel]:
    """Return a fit of local or sharded entries, and its working model.

    `fit` takes exact entries and the fit before, or None; it returns something with `estimate`.
    """
    mean = np.average(entries.values, weights=entries.weights)
    spread = np.average((entries.values - mean) ** 2, weights=entries.weights) ** 0.5
    working, fitted = TobitModel(None, float(spread) or 1.0), None
    for _ in range(_FITS):
        fitted = fit(revalued(entries, working.values), fitted)
        working = working.following(partial(in_blocks, fitted.estimate), entries)
    return fitted, working
