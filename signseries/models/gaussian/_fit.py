"""Fitting the separable Gaussian model by stochastic EM.

Each round draws the gaps given the observed cells, and learns the covariance from
the filled tensor. The estimate averages the conditional means of the later rounds.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...inputs._cells import Cells
from ...inputs._observations import Observations
from ...inputs._order import Axis
from ...support import _checks
from ...support._state import State
from ...support._types import Array
from ..series._levels import Distribution
from ._bases import diagonal, from_coefficients, to_coefficients
from ._covariance import Covariance

_AVERAGED = 4  # rounds
_DRAW_TOL = 0.05  # as a share of a lone gap's uncertainty
_MOST_STEPS = 100
_BYTES_PER_CELL = 100
_MOST_SLICES = 200  # that a new slice is compared with


class Effort(NamedTuple):
    """How long a fit goes on. Wide gaps settle slowly, so the mean's `tol` must be small."""

    rounds: int
    tol: float


FULL = Effort(14, 2e-3)


class _Gaps:
    """The distribution of a tensor's unknown cells, given the others.

    A cell of less than the usual weight is unknown too, but pulled towards its value.
    """

    def __init__(self, covariance: Covariance, data: Array, trust: Array) -> None:
        self.bases, self.precision = covariance.bases, 1 / covariance.spectrum()
        self.free = (trust < 1).astype(np.float32)
        self.pull = trust * self.free / np.maximum(covariance.noise * (1 - trust), 1e-9)
        self.target = self.pull * data
        self.scale = self.free / (diagonal(self.precision, self.bases) + self.pull)

    def _apply(self, x: Array) -> Array:
        coefficients = to_coefficients(x, self.bases) * self.precision
        return from_coefficients(coefficients, self.bases) + self.pull * x

    def _solve(self, right: Array, x: Array, tol: float) -> Array:
        """Improve the free cells of `x` by preconditioned conjugate gradients."""
        residual = right - self._apply(x)
        direction = residual * self.scale
        size, enough = np.vdot(residual, direction), tol**2 * self.free.sum()
        for _ in range(_MOST_STEPS):
            if not size > enough:
                break
            image = self._apply(direction)
            length = size / np.vdot(direction, image)
            x, residual = x + length * direction, residual - length * image
            scaled = residual * self.scale
            size, before = np.vdot(residual, scaled), size
            direction = scaled + size / before * direction
        return x

    def mean(self, start: Array, tol: float) -> Array:
        return self._solve(self.target, start, tol)

    def draw(self, start: Array, rng: np.random.Generator) -> Array:
        push = rng.standard_normal(start.shape, np.float32) * np.sqrt(self.precision)
        right = self.target + from_coefficients(push, self.bases)
        if self.pull.any():
            right += np.sqrt(self.pull) * rng.standard_normal(start.shape, np.float32)
        return self._solve(right, start, _DRAW_TOL)


def _estimate(
    covariance: Covariance, data: Array, trust: Array, effort: Effort, rng: np.random.Generator
) -> Array:
    """Return the signal behind standardised data; `covariance` learns in place."""
    mean, total = data * trust, np.zeros(data.shape, np.float32)
    for left in reversed(range(effort.rounds)):
        gaps = _Gaps(covariance, data, trust)
        mean = gaps.mean(mean, effort.tol)
        if left < _AVERAGED:
            total += mean / min(_AVERAGED, effort.rounds)
        if left:
            covariance.learn(gaps.draw(mean, rng))
    noise = np.minimum(covariance.noise * gaps.precision, 1) * to_coefficients(total, gaps.bases)
    return total - (trust > 0) * from_coefficients(noise, gaps.bases)


@dataclass(frozen=True)
class Gaussian:
    """A fitted model: its dense estimate, and the data, which a new slice is set beside."""

    signal: Array  # standardised, as `data`
    data: Array
    trust: Array  # 0 at a gap, and 1 at a cell of the usual weight or more
    centre: float
    spread: float
    axes: tuple[Axis, ...]  # a first axis of two modes is fitted as one long mode
    prior: float

    @staticmethod
    def fit(
        observations: Observations,
        axes: Sequence[Axis],
        prior: float,
        rng: np.random.Generator,
        effort: Effort = FULL,
    ) -> "Gaussian":
        """Fit the model."""
        shape = observations.shape
        _checks.fits_in_memory(
            f"a separable Gaussian model of shape {shape}",
            _BYTES_PER_CELL * math.prod(map(float, shape)),
            "It is dense; use SignSeries or CP for a large sparse tensor.",
        )
        cells = Cells.of(observations)
        # One wild value would otherwise set the scale of everything.
        values = np.clip(cells.values, *Distribution(cells.values, cells.weights, 0).fences(1.0))
        centre = float(np.average(values, weights=cells.weights))
        spread = float(np.average((values - centre) ** 2, weights=cells.weights) ** 0.5)
        data, trust = np.zeros((2, *shape), np.float32)
        data.flat[cells.keys] = (values - centre) / (spread or 1.0)
        trust.flat[cells.keys] = cells.relative_weights()
        return Gaussian(data, data, trust, centre, spread, tuple(axes), prior)._solved(rng, effort)

    def _solved(self, rng: np.random.Generator, effort: Effort) -> "Gaussian":
        data, trust, shape = self.data, self.trust, self.data.shape
        ordered = {axis.modes[0]: axis for axis in self.axes if len(axis.modes) == 1}
        line = next((axis for axis in self.axes[:1] if len(axis.modes) > 1), None)
        if line is not None:
            data, trust = line.to_last(data), line.to_last(trust)
            others = [mode for mode in range(len(shape)) if mode not in line.modes]
            ordered = {place: ordered[k] for place, k in enumerate(others) if k in ordered}
            ordered[len(others)] = line
        covariance = Covariance(data.shape, ordered, self.prior)
        signal = data
        if self.spread > 0:
            signal = _estimate(covariance, data, trust, effort, rng)
        signal = signal if line is None else line.from_last(signal, shape)
        return replace(self, signal=signal)

    @property
    def shape(self) -> tuple[int, ...]:
        """The tensor's shape."""
        return self.signal.shape

    def estimate(self, indices: Array) -> Array:
        """Return the estimate at checked coordinates."""
        return self.centre + self.spread * self.signal[tuple(indices.T)].astype(float)

    def for_new_slice(self, observations: Observations, mode: int) -> "Gaussian":
        """Fit a new slice together with the known ones, among which it has no place in order."""
        cells, size = Cells.of(observations), self.data.shape[mode]
        kept = np.unique(np.linspace(0, size - 1, _MOST_SLICES).round().astype(int))
        values = (cells.values - self.centre) / (self.spread or 1.0)
        joined = {}
        for name, own in (
            ("data", np.clip(values, -1e6, 1e6)),
            ("trust", cells.relative_weights()),
        ):
            new = np.zeros(observations.shape, np.float32)
            new.flat[cells.keys] = own
            joined[name] = np.concatenate([getattr(self, name).take(kept, mode), new], mode)
        axes = tuple(axis for axis in self.axes if mode not in axis.modes)
        both = replace(self, data=joined["data"], trust=joined["trust"], axes=axes)
        signal = both._solved(np.random.default_rng(0), FULL).signal
        return replace(both, signal=signal.take([-1], mode))

    def to_state(self) -> State:
        """Describe the fit with plain arrays and JSON."""
        return {**vars(self), "axes": [axis._asdict() for axis in self.axes]}

    @staticmethod
    def from_state(state: State) -> "Gaussian":
        """Undo `to_state`."""
        signal, data, trust = (
            _checks.finite_array(n, state[n]) for n in ("signal", "data", "trust")
        )
        if not signal.shape == data.shape == trust.shape:
            raise ValueError("the Gaussian model's arrays differ in shape")
        centre, spread, prior = (
            _checks.number(name, state[name], -1e151, 1e151)
            for name in ("centre", "spread", "prior")
        )
        axes = tuple(Axis.from_state(axis, data.shape) for axis in state["axes"])
        return Gaussian(signal, data, trust, centre, spread, axes, prior)
