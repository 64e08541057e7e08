"""The one change of units: for the solver, for the Gaussian model, and for variables."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..support._types import Array
from ._cells import moments, slice_of
from ._censoring import spread_out
from ._observed import Observed, changed

CURVES = {1.0: "", 0.5: "square root", 0.0: "logarithm"}
_LEAST_ERROR = 0.1  # of the mean error, that the smallest estimates are taken to have


def bend(values: Array, powers: Array) -> Array:
    """Return each value, its root or its logarithm."""
    out = np.where(powers == 0.5, np.sign(values) * np.sqrt(np.abs(values)), values)
    return np.where(powers == 0, np.log(np.maximum(values, 1e-300)), out)


def _unbend(values: Array, powers: Array) -> Array:
    out = np.where(powers == 0.5, values * np.minimum(np.abs(values), 1e75), values)
    return np.where(powers == 0, np.exp(np.minimum(values, 340)), out)


@dataclass(frozen=True, eq=False)
class Scaling:
    """A transform, and then a centre and a spread: for all values, or for each slice of `mode`."""

    centre: Any = 0.0
    spread: Any = 1.0
    low: float = -np.inf  # values are clipped to [low, high] first
    high: float = np.inf
    weight: float = 1.0  # the weight that counts as one entry
    mode: int | None = None
    powers: tuple[float, ...] = (1.0,)  # 0 is the logarithm; one for all, or for each slice
    growth: float = 0.0  # how fast the errors of a root rise with its size
    most: float = (
        np.inf
    )  # the largest deviation that `back` allows for: in logarithms, or in spreads

    def __post_init__(self) -> None:
        finite = np.isfinite([self.centre, self.spread]).all() and np.isfinite(self.weight)
        if not (finite and min(np.min(self.spread), self.weight) > 0 and self.low <= self.high):
            raise ValueError("the data's scale is not a positive finite number")

    def check(self) -> None:
        """Refuse centres and spreads that are not one for all, or one for each slice."""
        if np.ndim(self.spread) != (self.mode is not None) or not {*self.powers} <= {*CURVES}:
            raise ValueError("the units do not match the tensor's shape")

    @property
    def curved(self) -> bool:
        """Whether any slice is transformed."""
        return set(self.powers) != {1}

    def fitted(self, entries: Observed) -> "Scaling":
        """Take each slice's centre and spread from these entries."""
        if self.mode is None:
            return self
        bent = bend(entries.values, self.at(self.powers, entries.indices))
        bent = spread_out(bent, entries.censored, entries.indices[:, self.mode])
        counts, centres, spreads = moments(entries, bent, self.mode)
        varied = spreads > 1e-12 * np.abs(centres)
        typical = np.exp(np.log(spreads[varied]).mean()) if varied.any() else 1.0
        spreads = np.where(varied, spreads, typical)
        centres = np.where(counts > 0, centres, np.median(centres[counts > 0]))
        return replace(self, centre=centres, spread=spreads)

    def at(self, by_slice: Any, indices: Array) -> Array:
        """Return each entry's own centre, spread or power."""
        return np.take(by_slice, slice_of(indices, self.mode), mode="clip")

    def forward(self, values: Array, indices: Array | None = None) -> Array:
        """Return values in these units. Only a transform or a `mode` needs their coordinates."""
        values = np.clip(values, self.low, self.high)
        if indices is None:
            return (values - self.centre) / self.spread
        bent = bend(values, self.at(self.powers, indices)) if self.curved else values
        return (bent - self.at(self.centre, indices)) / self.at(self.spread, indices)

    def apply(self, entries: Observed) -> Observed:
        """Return the entries in these units."""
        if self.mode is None and not self.curved and (self.centre, self.spread) == (0, 1):
            return entries
        return changed(entries, values=self.forward(entries.values, entries.indices))

    def back(self, estimates: Array, indices: Array, deviation: Array | float = 0.0) -> Array:
        """Return estimates in the data's units.

        The inverse transform of a mean would be biased, so it is averaged over
        the estimates plus and minus the `deviation` of their errors.
        """
        spreads = self.at(self.spread, indices)
        bent = self.at(self.centre, indices) + spreads * estimates
        if not self.curved:
            return bent
        if self.mode is not None:  # a fold that lacks a slice's extremes overstates its errors
            deviation = np.minimum(deviation, self.most)
        deviation = spreads * deviation * self.error_sizes(estimates, indices)
        powers = self.at(self.powers, indices)
        deviation = np.where(powers == 0, np.minimum(deviation, self.most), deviation)
        return (_unbend(bent - deviation, powers) + _unbend(bent + deviation, powers)) / 2

    def _roots(self, estimates: Array, indices: Array) -> Array:
        """Return how far estimates of a root lie from zero; 0 for the other transforms."""
        zero = -self.at(self.centre / self.spread, indices)
        return np.where(self.at(self.powers, indices) == 0.5, np.abs(estimates - zero), 0)

    def with_growth(self, estimates: Array, misses: Array, indices: Array) -> "Scaling":
        """Fit ``misses = constant * (1 + growth * root)``, since a root may not even them out.

        All variables must be roots. They share their constants, and any other's would be far
        too large once it is multiplied by a growth.
        """
        roots = self._roots(estimates, indices)
        if set(self.powers) != {0.5} or np.ptp(roots) == 0 or not misses.any():
            return self
        slope = np.mean((roots - roots.mean()) * misses) / roots.var()
        slope = np.clip(slope, 0, (1 - _LEAST_ERROR) * misses.mean() / roots.mean())
        return replace(self, growth=float(slope / (misses.mean() - slope * roots.mean())))

    def error_sizes(self, estimates: Array, indices: Array) -> Array | float:
        """Return the relative size of each estimate's error."""
        return 1 + self.growth * self._roots(estimates, indices) if self.growth else 1.0

    def for_new_slice(self, entries: Observed, mode: int) -> "Scaling":
        """Return the units of one new slice along `mode`."""
        if mode == self.mode:
            positive = len(set(self.powers)) == 1 and entries.values.min() > 0
            powers = self.powers[:1] if positive else (1.0,)
            return replace(self, powers=powers).fitted(entries)
        logged = self.at(self.powers, entries.indices) == 0
        if (entries.values[logged] <= 0).any():
            raise ValueError(
                "the slice has a value of 0 or less, but the model's data was all positive "
                "and is fitted by its logarithm; call complete on the data with this slice"
            )
        return self
