"""The separable Gaussian model, fitted to some entries."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar, NamedTuple

import numpy as np

from ...entries._axis import Axis
from ...entries._cells import Cells
from ...entries._censoring import with_stand_ins
from ...entries._observed import Observed, changed
from ...entries._scaling import Scaling
from ...kernels._threads import Team
from ...series._levels import Distribution
from ...support import _checks
from ...support._blas import one_blas_thread
from ...support._types import Array
from ._covariance import PRIOR
from ._direct import Cases
from ._layout import independent_mode
from ._learning import FULL, Effort, Normal

_BYTES_PER_CELL = 80
_MOST_CHAINS, _CELLS_OF_CHAINS = 4, 20_000  # so many cells in all cost a few tenths of a second
_MOST_SLICES = 200  # that a new slice is compared with


class Settings(NamedTuple):
    """What the model is told of a tensor's modes, and how hard it tries."""

    axes: Sequence[Axis]  # a first axis of two modes is fitted as one long mode
    independent: int | None
    prior: float = PRIOR
    effort: Effort = FULL
    siblings: int = 1  # the fits that this one is averaged with, itself included


def as_dense(cells: Cells, values: Array, shape: tuple[int, ...]) -> tuple[Array, Array]:
    """Return a tensor of these values, and one of the cells' weights."""
    data, weights = np.zeros((2, math.prod(shape)), np.float32)
    data[cells.keys], weights[cells.keys] = np.clip(values, -1e6, 1e6), cells.relative_weights()
    return data.reshape(shape), weights.reshape(shape)


@dataclass(frozen=True)
class Gaussian:
    """A fitted model: its dense estimate, and the data, which a new slice is set beside."""

    tag: ClassVar[str] = "Gaussian"
    signal: Array  # standardised, as `data`
    data: Array
    weights: Array  # 0 at a gap, and 1 at a cell of the usual weight or more
    scaling: Scaling
    axes: tuple[Axis, ...]
    prior: float
    normal: Normal | None = field(default=None, compare=False)  # what was learned
    cases: Cases | None = None  # and the same, if it is of a table's rows

    @staticmethod
    def fit(
        entries: Observed, settings: Settings, rng: np.random.Generator, n_jobs: int | None
    ) -> "Gaussian":
        """Fit the model."""
        shape = entries.shape
        _checks.fits_in_memory(
            f"a separable Gaussian model of shape {shape}",
            _BYTES_PER_CELL * math.prod(map(float, shape)),
            "It is dense; use SignSeries or CP for a large sparse tensor.",
        )
        cells = Cells.of(with_stand_ins(entries))
        # One outlier would otherwise set the scale of everything.
        weights = cells.weights if np.ptp(cells.weights) else None
        values = np.clip(cells.values, *Distribution(cells.values, weights, 0).fences(1.0))
        centre = float(np.average(values, weights=weights))
        spread = float(np.average((values - centre) ** 2, weights=weights) ** 0.5)
        scaling = Scaling(centre, spread or 1.0)
        data, weights = as_dense(cells, scaling.forward(values), shape)
        censoring = None
        if entries.censored is not None:
            limits = Cells.of(entries).values
            # A cell is censored if all its repeats are, on one side; otherwise stand-ins serve.
            sides = np.trunc(Cells.of(changed(entries, values=entries.censored)).values)
            censoring = [as_dense(cells, own, shape)[0] for own in (scaling.forward(limits), sides)]
        del cells, values
        unsolved = Gaussian(data, data, weights, scaling, tuple(settings.axes), settings.prior)
        runs = range(_count_chains(shape, settings))
        chains = [_solved(unsolved, settings, rng, n_jobs, censoring) for _ in runs]
        if len(chains) == 1:
            return chains[0]
        return replace(chains[0], signal=np.mean([chain.signal for chain in chains], axis=0))

    @property
    def shape(self) -> tuple[int, ...]:
        """The tensor's shape."""
        return self.signal.shape

    def estimate(self, indices: Array) -> Array:
        """Return the estimate at checked coordinates."""
        return self.scaling.back(self.signal[tuple(indices.T)].astype(float), indices)

    def draws(
        self, count: int, rng: np.random.Generator, n_jobs: int | None
    ) -> Iterator["Gaussian"]:
        """Yield models whose estimates are joint draws of the values, noise included."""
        if self.normal is None or not self.data.any():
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
            dense[normal.sites.cells] = self.scaling.spread * own
            found.append(normal.layout.back(dense, self.shape)[tuple(indices.T)])
        return self.scaling.centre + found[0], found[1]

    def for_new_slice(self, entries: Observed, mode: int) -> "Gaussian":
        """Fit new slices together with the known ones, among which they have no place in order."""
        cells = Cells.of(entries)
        new = as_dense(cells, self.scaling.forward(cells.values), entries.shape)
        if self.cases is not None and self.cases.mode == mode:
            return replace(self, signal=self.cases.filled(*new))
        if np.delete(np.not_equal(self.data.shape, self.shape), mode).any():
            raise ValueError(
                "a Gaussian model from a cluster takes new slices of its long mode only"
            )
        size = self.data.shape[mode]
        kept = np.unique(np.linspace(0, size - 1, _MOST_SLICES).round().astype(int))
        data, weights = (
            np.concatenate([old.take(kept, mode), own], mode)
            for old, own in zip((self.data, self.weights), new, strict=True)
        )
        axes = tuple(axis for axis in self.axes if mode not in axis.modes)
        both = replace(self, data=data, weights=weights, axes=axes)
        settings = Settings(axes, independent_mode(data.shape, axes), self.prior)
        signal = _solved(both, settings, np.random.default_rng(0), None).signal
        return replace(both, signal=signal.take(np.arange(-entries.shape[mode], 0), mode))


def _count_chains(shape: tuple[int, ...], settings: Settings) -> int:
    """Return how many runs of stochastic EM are averaged.

    On a small tensor, one run's own randomness moves the error by up to a fifth. Trials can bear
    that, and the many independent rows of a table average it out.
    """
    if settings.effort.rounds < FULL.rounds or settings.independent is not None:
        return 1
    return max(min(_CELLS_OF_CHAINS // math.prod(shape), _MOST_CHAINS) // settings.siblings, 1)


def _solved(
    model: Gaussian,
    settings: Settings,
    rng: np.random.Generator,
    n_jobs: int | None,
    censoring: list[Array] | None = None,
) -> Gaussian:
    normal = Normal(model.data.shape, settings.axes, settings.independent, settings.prior)
    if not model.data.any():
        return replace(model, signal=model.data, normal=normal)
    if censoring is not None:
        normal.censor(censoring[0], censoring[1], model.data)
    with Team(n_jobs) as team, one_blas_thread():
        signal = normal.learn(model.data, model.weights, settings.effort, rng, team)
        return replace(model, signal=signal, normal=normal, cases=normal.as_cases(team))
