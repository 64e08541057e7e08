"""A fit to censored data: as in EM, each fit imputes the censored values for the next."""

from collections.abc import Callable
from dataclasses import dataclass, replace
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

_FLOOR = 0.2  # of the lowest value or limit
_FITS = 4  # later ones start from the one before, and change little


@dataclass(frozen=True)
class TobitModel:
    """Normal noise around a fit's estimate, or at first around the limits themselves.

    Where all values are positive, they are amounts that stay so below any limit. The noise is
    then that of their logarithms, and no estimate counts as less than the `floor`.
    """

    estimate: Estimate | None
    sd: float
    floor: float = 0.0  # 0 unless the values are amounts

    def _forward(self, values: Array) -> Array:
        return np.log(np.maximum(values, self.floor)) if self.floor else values

    def _back(self, values: Array) -> Array:
        return np.exp(values) if self.floor else values

    def _expected(self, indices: Array, values: Array, flags: Array) -> tuple[Array, Array]:
        means = values if self.estimate is None else self.estimate(indices)
        return expected_values(self._forward(means), self.sd, self._forward(values), flags)

    def values(self, indices: Array, values: Array, flags: Array) -> Array:
        """Return the values of some entries, with stand-ins for the limits."""
        return np.where(flags, self._back(self._expected(indices, values, flags)[0]), values)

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
        means, limits = self._forward(self.estimate(at)), self._forward(cut.values)
        each = (quantile_beyond(means, self.sd, limits, sides, own) for own in cdf(TAIL_SCORES))
        quantiles = np.column_stack([clip(self._back(own), at) for own in each])
        return CensoredValues.of(given, self.values(at, cut.values, sides), quantiles)

    def following(self, estimate: Estimate, entries: Any) -> "TobitModel":
        """Return the model around a new fit, with the noise that is then expected."""
        model = replace(self, estimate=estimate)
        for _ in range(3):
            variance = summed(entries, model.squares) / len(entries)
            model = replace(model, sd=max(variance**0.5, 1e-3 * self.sd))
        return model


def fit_censored(entries: Any, fit: Callable[[Any, Any], Any]) -> tuple[Any, TobitModel]:
    """Return a fit of local or sharded entries, and its working model.

    `fit` takes exact entries and the fit before, or None; it returns something with `estimate`.
    """
    floor = max(_FLOOR * float(entries.values.min()), 0.0)
    values = np.log(entries.values) if floor else entries.values
    mean = np.average(values, weights=entries.weights)
    spread = np.average((values - mean) ** 2, weights=entries.weights) ** 0.5
    tobit, fitted = TobitModel(None, float(spread) or 1.0, floor), None
    for _ in range(_FITS):
        fitted = fit(revalued(entries, tobit.values), fitted)
        tobit = tobit.following(partial(in_blocks, fitted.estimate), entries)
    return fitted, tobit
