"""The units in which a member sees the data, and the limits of every estimate."""

from dataclasses import dataclass, field, replace

import numpy as np

from ..inputs._observations import Observations
from ..inputs._structure import Structure
from ..support import _checks
from ..support._state import State
from ..support._types import Array

_CURVES = {1.0: "", 0.5: "square root", 0.0: "logarithm"}
_SCALES_DIFFER = 2.5  # between the slices' largest and smallest tenth
_BORROWED = 3.0  # imagined typical entries, which steady a thin slice's centre and spread


def slice_of(indices: Array, mode: int | None) -> Array:
    """Return each entry's slice along `mode`; for None the whole tensor is one slice."""
    return np.zeros(len(indices), np.intp) if mode is None else indices[:, mode]


def moments(observations: Observations, values: Array, mode: int | None) -> tuple[Array, ...]:
    """Return each slice's number of entries, and the mean and deviation of `values` in it."""
    at, size = slice_of(observations.indices, mode), 1 if mode is None else observations.shape[mode]
    weights = np.ones(len(values)) if observations.weights is None else observations.weights
    mass = np.bincount(at, weights, size)
    means = np.bincount(at, weights * values, size) / np.where(mass, mass, 1)
    squares = np.bincount(at, weights * (values - means[at]) ** 2, size) / np.where(mass, mass, 1)
    return np.bincount(at, minlength=size), means, np.sqrt(squares)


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
    apart: bool = False  # the slices are variables, which say nothing of each other's scale
    centres: Array = field(default_factory=lambda: np.zeros(1))
    spreads: Array = field(default_factory=lambda: np.ones(1))

    @property
    def recipe(self) -> tuple[int | None, tuple[float, ...]]:
        """What stays the same when the units are fitted to other entries."""
        return self.mode, self.powers

    @property
    def curved(self) -> bool:
        """Whether any slice goes through a curve."""
        return set(self.powers) != {1}

    def fitted(self, observations: Observations) -> "Units":
        """Take the centres and spreads from these entries."""
        if self.mode is None:
            return self
        bent = _bend(observations.values, self._powers(observations.indices))
        counts, centres, spreads = moments(observations, bent, self.mode)
        varied = spreads > 1e-12 * np.abs(centres)
        typical = np.exp(np.log(spreads[varied]).mean()) if varied.any() else 1.0
        spreads = np.where(varied, spreads, typical)
        own = counts / (counts + (1e-9 if self.apart else _BORROWED))
        centres = np.where(counts > 0, centres, np.median(centres[counts > 0]))
        return replace(self, centres=centres, spreads=spreads**own * typical ** (1 - own))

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
        return Observations(observations.indices, values, observations.shape, observations.weights)

    def back(self, estimates: Array, indices: Array, blur: Array | float = 0.0) -> Array:
        """Return estimates in the data's units.

        The mean of a curve is not the curve of the mean, so the curve is averaged over
        ``estimates +- blur``, the deviation of their errors.
        """
        if self.mode is not None:
            spreads = self.spreads[indices[:, self.mode]]
            estimates = self.centres[indices[:, self.mode]] + spreads * estimates
            blur = spreads * blur
        if not self.curved:
            return estimates
        powers = self._powers(indices)
        return (_unbend(estimates - blur, powers) + _unbend(estimates + blur, powers)) / 2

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
        units = Units(**{**state, "powers": tuple(state["powers"])})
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
    lowest, highest = _ranges(observations, mode)
    inner = np.bincount(at, (values > lowest[at]) & (values < highest[at]), len(lowest)) > 0
    allowed = {1.0: inner | True, 0.5: inner & (lowest >= 0), 0.0: inner & (lowest > 0)}
    skews = []
    for power, possible in allowed.items():
        bent = _bend(values, np.where(possible, power, 1)[at])
        counts, centres, spreads = moments(observations, bent, mode)
        cubes = ((bent - centres[at]) / np.where(spreads, spreads, 1)[at]) ** 3
        skew = np.abs(np.bincount(at, cubes, len(counts))) / np.maximum(counts, 1)
        skews.append(np.where(possible, skew, np.inf))
    own = np.take(list(allowed), np.argmin(skews, axis=0))
    options = [np.ones(len(own)), np.where(allowed[0.5] & (own.min() < 1), 0.5, 1), own]
    if own.min() == 0:
        options.append(np.where(allowed[0.0], 0, own))
    return list(dict.fromkeys(tuple(option.tolist()) for option in options))


def _scale_mode(structure: Structure) -> int | None:
    """Return the mode whose slices differ most in scale, if they differ much."""
    observations, ratios = structure.observations, {}
    taken = (structure.axes[0].modes if structure.axes else ()) + (structure.arrangement.pair or ())
    for mode, size in enumerate(observations.shape):
        if mode not in taken and 1 < size <= len(observations) / 10:
            counts, _, spreads = moments(observations, observations.values, mode)
            if len(spreads := spreads[(counts >= 10) & (spreads > 0)]):
                ratios[mode] = np.divide(*np.quantile(spreads, [0.9, 0.1], method="nearest"))
    best = max(ratios, key=ratios.__getitem__, default=None)
    return best if best is not None and ratios[best] > _SCALES_DIFFER else None


def candidate_units(structure: Structure, search: bool) -> list[Units]:
    """Return the units to try, the plainest first; without `search` only those."""
    variables = structure.variables
    if not search:
        return [Units(variables, apart=True)]
    curves = _curves(structure.observations, variables)
    if variables is not None:
        return [Units(variables, powers, apart=True) for powers in curves]
    modes = dict.fromkeys([None, _scale_mode(structure)])
    return [Units(mode, powers) for mode in modes for powers in curves]


def _ranges(observations: Observations, mode: int | None) -> tuple[Array, Array]:
    """Return each slice's lowest and highest value; for an empty slice, those of all."""
    values = observations.values
    if mode is None:
        return values.min(keepdims=True), values.max(keepdims=True)
    lowest, highest = np.full((2, observations.shape[mode]), [[np.inf], [-np.inf]])
    np.minimum.at(lowest, observations.indices[:, mode], values)
    np.maximum.at(highest, observations.indices[:, mode], values)
    empty = lowest > highest
    return np.where(empty, values.min(), lowest), np.where(empty, values.max(), highest)


@dataclass(frozen=True)
class Limits:
    """The lowest and highest estimate of each variable, or of the whole tensor."""

    mode: int | None
    low: Array
    high: Array

    @staticmethod
    def of(observations: Observations, mode: int | None) -> "Limits":
        """Allow half the range beyond each end, but no change of sign, and nothing past a wall.

        A wall is an end that several entries share, such as a count of zero.
        """
        at, ends = slice_of(observations.indices, mode), _ranges(observations, mode)
        limits, reach = [], (ends[1] - ends[0]) / 2
        for side, end in zip((-1, 1), ends, strict=True):
            wall = np.bincount(at, observations.values == end[at], len(end)) > 2
            beyond = end + side * reach
            limits.append(np.where(wall, end, np.where(beyond * end > 0, beyond, 0)))
        return Limits(mode, *limits)

    def clip(self, estimates: Array, indices: Array) -> Array:
        """Bring estimates within the limits."""
        at = slice_of(indices, self.mode)
        return np.clip(estimates, self.low[at], self.high[at])

    @staticmethod
    def from_state(state: State, shape: tuple[int, ...]) -> "Limits":
        """Undo ``vars``, checking the limits against the tensor's shape."""
        mode, low, high = state["mode"], np.array(state["low"]), np.array(state["high"])
        size = 1 if mode is None else shape[mode]
        if not (low.shape == high.shape == (size,) and (low <= high).all()):
            raise ValueError("the limits do not match the tensor's shape")
        return Limits(mode, low, high)
