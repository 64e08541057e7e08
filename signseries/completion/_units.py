"""The units in which a member sees the data."""

from dataclasses import dataclass, field, replace

import numpy as np

from ..inputs._cells import moments, slice_of
from ..inputs._observations import Observations, changed
from ..inputs._structure import Structure
from ..models._censoring import spread_out
from ..support import _checks
from ..support._state import State
from ..support._types import Array
from ._limits import ranges

_CURVES = {1.0: "", 0.5: "square root", 0.0: "logarithm"}
_LEAST_ERROR = 0.1  # of the mean error, that the smallest estimates are taken to have


def _bend(values: Array, powers: Array) -> Array:
    out = np.where(powers == 0.5, np.sign(values) * np.sqrt(np.abs(values)), values)
    return np.where(powers == 0, np.log(np.maximum(values, 1e-300)), out)


def _unbend(values: Array, powers: Array) -> Array:
    out = np.where(powers == 0.5, values * np.minimum(np.abs(values), 1e75), values)
    return np.where(powers == 0, np.exp(np.minimum(values, 340)), out)


@dataclass(frozen=True, eq=False)
class Units:
    """A curve, and then a centre and a spread for each slice of one mode."""

    mode: int | None = None
    powers: tuple[float, ...] = (1.0,)  # 0 is the logarithm; one for all, or for each slice
    centres: Array = field(default_factory=lambda: np.zeros(1))
    spreads: Array = field(default_factory=lambda: np.ones(1))
    growth: float = 0.0  # how fast the errors of a root rise with its size

    @property
    def curved(self) -> bool:
        """Whether any slice goes through a curve."""
        return set(self.powers) != {1}

    def fitted(self, observations: Observations) -> "Units":
        """Take the centres and spreads from these entries."""
        if self.mode is None:
            return self
        bent = _bend(observations.values, self._powers(observations.indices))
        bent = spread_out(bent, observations.censored, observations.indices[:, self.mode])
        counts, centres, spreads = moments(observations, bent, self.mode)
        varied = spreads > 1e-12 * np.abs(centres)
        typical = np.exp(np.log(spreads[varied]).mean()) if varied.any() else 1.0
        spreads = np.where(varied, spreads, typical)
        centres = np.where(counts > 0, centres, np.median(centres[counts > 0]))
        return replace(self, centres=centres, spreads=spreads)

    def _powers(self, indices: Array) -> Array:
        return np.take(self.powers, slice_of(indices, self.mode), mode="clip")

    def forward(self, values: Array, indices: Array) -> Array:
        """Return values in these units."""
        bent = _bend(values, self._powers(indices)) if self.curved else values
        if self.mode is None:
            return bent
        return (bent - self.centres[indices[:, self.mode]]) / self.spreads[indices[:, self.mode]]

    def apply(self, observations: Observations) -> Observations:
        """Return the entries in these units."""
        if self.mode is None and not self.curved:
            return observations
        values = self.forward(observations.values, observations.indices)
        return changed(observations, values)

    def spreads_at(self, indices: Array) -> Array:
        """Return the spread of each entry's slice."""
        return self.spreads[slice_of(indices, self.mode)]

    def _roots(self, estimates: Array, indices: Array) -> Array:
        """Return how far estimates of a root lie from zero; 0 for the other curves."""
        zero = -(self.centres / self.spreads)[slice_of(indices, self.mode)]
        return np.where(self._powers(indices) == 0.5, np.abs(estimates - zero), 0)

    def with_growth(self, estimates: Array, misses: Array, indices: Array) -> "Units":
        """Fit ``misses = constant * (1 + growth * root)``, since a root may not even them out."""
        roots, own = self._roots(estimates, indices), self._powers(indices) == 0.5
        if not own.any() or np.ptp(roots[own]) == 0 or not misses[own].any():
            return self
        roots, misses = roots[own], misses[own]
        slope = np.mean((roots - roots.mean()) * misses) / roots.var()
        slope = np.clip(slope, 0, (1 - _LEAST_ERROR) * misses.mean() / roots.mean())
        return replace(self, growth=float(slope / (misses.mean() - slope * roots.mean())))

    def error_sizes(self, estimates: Array, indices: Array) -> Array | float:
        """Return the relative size of each estimate's error."""
        return 1 + self.growth * self._roots(estimates, indices) if self.growth else 1.0

    def back(self, estimates: Array, indices: Array, deviation: Array | float = 0.0) -> Array:
        """Return estimates in the data's units.

        The mean of a curve is not the curve of the mean, so the curve is averaged over
        the estimates plus and minus the `deviation` of their errors.
        """
        spreads = self.spreads_at(indices)
        bent = self.centres[slice_of(indices, self.mode)] + spreads * estimates
        if not self.curved:
            return bent
        deviation = spreads * deviation * self.error_sizes(estimates, indices)
        powers = self._powers(indices)
        return (_unbend(bent - deviation, powers) + _unbend(bent + deviation, powers)) / 2

    def for_new_slice(self, observations: Observations, mode: int) -> "Units":
        """Return the units of one new slice along `mode`."""
        if mode == self.mode:
            positive = len(set(self.powers)) == 1 and observations.values.min() > 0
            return replace(self, powers=self.powers[:1] if positive else (1.0,)).fitted(
                observations
            )
        logged = self._powers(observations.indices) == 0
        if (observations.values[logged] <= 0).any():
            raise ValueError(
                "the slice has a value of 0 or less, but the model's data was all positive "
                "and is fitted by its logarithm; call complete on the data with this slice"
            )
        return self

    def describe(self, structure: Structure) -> str:
        """Say in words what is done to the data; nothing if nothing is."""
        steps = [_CURVES[self.powers[0]]]
        if len(set(self.powers)) > 1:
            assert self.mode is not None
            counts = {name: self.powers.count(power) for power, name in _CURVES.items() if name}
            steps = [f"{name} of {n} of the variables" for name, n in counts.items() if n]
        if self.mode is not None:
            steps.append(f"standardised by {structure.name(self.mode)}")
        return ", ".join(filter(None, steps))

    @staticmethod
    def from_state(state: State, shape: tuple[int, ...]) -> "Units":
        """Undo ``vars``, checking the units against the tensor's shape."""
        known: State = {**state, "powers": tuple(state["powers"])}
        known.pop("apart", None)  # of version 2, where it mattered only to a fit
        units = Units(**known)
        size = 1 if units.mode is None else shape[units.mode]
        arrays = (_checks.finite_array("the units", a) for a in (units.centres, units.spreads))
        if (
            np.any(units.spreads <= 0)
            or {array.shape for array in arrays} != {(size,)}
            or not {*units.powers} <= {*_CURVES}
        ):
            raise ValueError("the units do not match the tensor's shape")
        return units


def _curves(observations: Observations, mode: int | None) -> list[tuple[float, ...]]:
    """Return the powers worth trying: none, a root, and those that best undo a skew."""
    at, values = slice_of(observations.indices, mode), observations.values
    lowest, highest = ranges(observations, mode)
    inner = np.bincount(at, (values > lowest[at]) & (values < highest[at]), len(lowest)) > 0
    allowed = {1.0: inner | True, 0.5: inner & (lowest >= 0), 0.0: inner & (lowest > 0)}
    skews = []
    for power, possible in allowed.items():
        bent = _bend(values, np.where(possible, power, 1)[at])
        bent = spread_out(bent, observations.censored, at)
        counts, centres, spreads = moments(observations, bent, mode)
        standard = (bent - centres[at]) / np.where(spreads, spreads, 1)[at]
        cubes = standard * standard * standard
        skew = np.abs(np.bincount(at, cubes, len(counts))) / np.maximum(counts, 1)
        skews.append(np.where(possible, skew, np.inf))
    own = np.take(list(allowed), np.argmin(skews, axis=0))
    options = [np.ones(len(own)), np.where(allowed[0.5] & (own.min() < 1), 0.5, 1), own]
    if own.min() == 0:  # a few rows show no skew reliably, so also try the logarithm of all
        options.append(np.where(allowed[0.0], 0, own))
    return list(dict.fromkeys(tuple(option.tolist()) for option in options))


def candidate_units(structure: Structure, curves: bool) -> list[Units]:
    """Return the units to try, the plainest first; without `curves` only those."""
    if not curves:
        return [Units(structure.variables)]
    found = _curves(structure.observations, structure.variables)
    return [Units(structure.variables, powers) for powers in found]
