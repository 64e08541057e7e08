"""The separable Gaussian model, fitted to some entries."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...inputs._cells import Cells
from ...inputs._observations import Observations, changed
from ...inputs._order import Axis
from ...kernels._threads import Team
from ...support import _checks
from ...support._blas import one_blas_thread
from ...support._state import State
from ...support._types import Array
from .._censoring import with_stand_ins
from ..series._levels import Distribution
from ._covariance import PRIOR
from ._layout import independent_mode
from ._learning import FULL, Effort, Normal

_BYTES_PER_CELL = 80
_MOST_SLICES = 200  # that a new slice is compared with


class Settings(NamedTuple):
    """What the model is told of a tensor's modes, and how hard it tries."""

    axes: Sequence[Axis]  # a first axis of two modes is fitted as one long mode
    independent: int | None
    prior: float = PRIOR
    effort: Effort = FULL


def as_dense(cells: Cells, values: Array, shape: tuple[int, ...]) -> tuple[Array, Array]:
    """Return a tensor of these values, and one of the cells' weights."""
    data, weights = np.zeros((2, math.prod(shape)), np.float32)
    data[cells.keys], weights[cells.keys] = np.clip(values, -1e6, 1e6), cells.relative_weights()
    return data.reshape(shape), weights.reshape(shape)


@dataclass(frozen=True)
class Gaussian:
    """A fitted model: its dense estimate, and the data, which a new slice is set beside."""

    signal: Array  # standardised, as `data`
    data: Array
    weights: Array  # 0 at a gap, and 1 at a cell of the usual weight or more
    centre: float
    spread: float
    axes: tuple[Axis, ...]
    prior: float
    normal: Normal | None = None  # what was learned; not saved

    @staticmethod
    def fit(
        observations: Observations, settings: Settings, rng: np.random.Generator, n_jobs: int | None
    ) -> "Gaussian":
        """Fit the model."""
        shape = observations.shape
        _checks.fits_in_memory(
            f"a separable Gaussian model of shape {shape}",
            _BYTES_PER_CELL * math.prod(map(float, shape)),
            "It is dense; use SignSeries or CP for a large sparse tensor.",
        )
        cells = Cells.of(with_stand_ins(observations))
        # One wild value would otherwise set the scale of everything.
        weights = cells.weights if np.ptp(cells.weights) else None
        values = np.clip(cells.values, *Distribution(cells.values, weights, 0).fences(1.0))
        centre = float(np.average(values, weights=weights))
        spread = float(np.average((values - centre) ** 2, weights=weights) ** 0.5)
        data, weights = as_dense(cells, (values - centre) / (spread or 1.0), shape)
        censoring = None
        if observations.censored is not None:
            limits = Cells.of(observations).values
            # A cell is censored if all its repeats are, on one side; otherwise stand-ins serve.
            sides = np.trunc(Cells.of(changed(observations, observations.censored)).values)
            censoring = [
                as_dense(cells, own, shape)[0]
                for own in ((limits - centre) / (spread or 1.0), sides)
            ]
        del cells, values
        unsolved = Gaussian(
            data, data, weights, centre, spread, tuple(settings.axes), settings.prior
        )
        return _solved(unsolved, settings, rng, n_jobs, censoring)

    @property
    def shape(self) -> tuple[int, ...]:
        """The tensor's shape."""
        return self.signal.shape

    def estimate(self, indices: Array) -> Array:
        """Return the estimate at checked coordinates."""
        return self.centre + self.spread * self.signal[tuple(indices.T)].astype(float)

    def draws(
        self, count: int, rng: np.random.Generator, n_jobs: int | None
    ) -> Iterator["Gaussian"]:
        """Yield models whose estimates are joint draws of the values, noise included."""
        if self.normal is None or self.spread == 0:
            yield from [self] * count
            return
        with Team(n_jobs) as team, one_blas_thread():
            for drawn in self.normal.draws(self.data, self.weights, count, rng, team):
                yield replace(self, signal=drawn)

    def without_own_limit(self, indices: Array) -> tuple[Array, Array]:
        """Return censored cells' means and deviations, given the other cells; NaN for any other."""
        normal, found = self.normal, []
        if normal is None or normal.sites is None:
            return np.full(len(indices), np.nan), np.full(len(indices), np.nan)
        for own in (normal.sites.means, normal.sites.variances**0.5):
            dense = np.full(normal.sites.cells.shape, np.nan)
            dense[normal.sites.cells] = self.spread * own
            found.append(normal.layout.back(dense, self.shape)[tuple(indices.T)])
        return self.centre + found[0], found[1]

    def for_new_slice(self, observations: Observations, mode: int) -> "Gaussian":
        """Fit a new slice together with the known ones, among which it has no place in order."""
        if (
            self.data.shape[:mode] + self.data.shape[mode + 1 :]
            != self.shape[:mode] + self.shape[mode + 1 :]
        ):
            raise ValueError(
                "a Gaussian model from a cluster takes new slices of its long mode only"
            )
        cells, size = Cells.of(observations), self.data.shape[mode]
        kept = np.unique(np.linspace(0, size - 1, _MOST_SLICES).round().astype(int))
        new = as_dense(
            cells, (cells.values - self.centre) / (self.spread or 1.0), observations.shape
        )
        data, weights = (
            np.concatenate([old.take(kept, mode), own], mode)
            for old, own in zip((self.data, self.weights), new, strict=True)
        )
        axes = tuple(axis for axis in self.axes if mode not in axis.modes)
        both = replace(self, data=data, weights=weights, axes=axes)
        settings = Settings(axes, independent_mode(data.shape, axes), self.prior)
        signal = _solved(both, settings, np.random.default_rng(0), None).signal
        return replace(both, signal=signal.take([-1], mode))

    def to_state(self) -> State:
        """Describe the fit with plain arrays and JSON."""
        state = {
            name: getattr(self, name) for name in ("signal", "data", "centre", "spread", "prior")
        }
        return state | {"trust": self.weights, "axes": [axis._asdict() for axis in self.axes]}

    @staticmethod
    def from_state(state: State) -> "Gaussian":
        """Undo `to_state`."""
        signal, data, weights = (
            _checks.finite_array(n, state[n]) for n in ("signal", "data", "trust")
        )
        if data.shape != weights.shape or signal.ndim != data.ndim:
            raise ValueError("the Gaussian model's arrays differ in shape")
        centre, spread, prior = (
            _checks.number(name, state[name], -1e151, 1e151)
            for name in ("centre", "spread", "prior")
        )
        axes = tuple(Axis.from_state(axis, signal.shape) for axis in state["axes"])
        return Gaussian(signal, data, weights, centre, spread, axes, prior)


def _solved(
    model: Gaussian,
    settings: Settings,
    rng: np.random.Generator,
    n_jobs: int | None,
    censoring: list[Array] | None = None,
) -> Gaussian:
    normal = Normal(model.data.shape, settings.axes, settings.independent, settings.prior)
    if model.spread == 0:
        return replace(model, signal=model.data, normal=normal)
    if censoring is not None:
        normal.censor(censoring[0], censoring[1], model.data)
    with Team(n_jobs) as team, one_blas_thread():
        signal = normal.learn(model.data, model.weights, settings.effort, rng, team)
    return replace(model, signal=signal, normal=normal)
