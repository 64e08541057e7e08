"""Entries laid out once for the solver, on local threads or on a cluster."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, TypeVar

import numpy as np

from ..entries._cells import count_cells
from ..entries._observed import Observed
from ..entries._scaling import Scaling
from ..entries._sharded import Sharded
from ..kernels._lanes import WIDTH
from ..kernels._layout import Slices, count_blocks, group_entries, pack, unpack
from ..kernels._losses import SMOOTHINGS
from ..kernels._narrow_rows import row_passes
from ..kernels._rows import DRAW, NEWTON, NONNEGATIVE, RowPasses
from ..kernels._threads import Team
from ..kernels._weigh import SMOOTHING, Objective, pack_settings
from ..support import _checks
from ..support._cluster import Cluster, check_executor
from ..support._progress import progress_bar
from ..support._types import Array
from ._factors import Factors, Rows
from ._full import FullPasses
from ._search import MOST_RANK
from ._shards import ShardPasses, shard
from ._sweeps import Fits, Passes, Problems, measure, solve

_FACTOR_COPIES = 7  # starts, trials, bests, and their repacking
_NEW_ROW_SWEEPS = 3  # before all factors move
_NEW_ROW_STEPS = 8  # where the others never do; Newton's method has settled by then
_STEPS_BY_LOSS: dict[Any, int] = {"least_squares": 2, "single_index": 40}  # exact; not convex
_WORTH_NARROW = 5000  # entries; with fewer, the narrow kernel never repays its compilation
_NEARLY_FULL = 0.97  # of the cells; with more gaps, filling them costs more than it saves
_WORTH_FULL = 50_000  # entries; with fewer, a sweep costs mostly its overhead
_VANISHED = 1e-3  # the size of a component that the ridge has removed, and that starts anew
_PIECE = 1 << 20
LEAST_SQUARES = Objective("least_squares", 0.5)  # the median's weights are all 1
_FLOAT32_SAFE = 1e12  # standardised values stay far from overflow
SomeEngine = TypeVar("SomeEngine", bound="Engine")


class ConvergenceWarning(UserWarning):
    """A fit used all its sweeps while its objective was still falling."""


@dataclass(frozen=True)
class Resources:
    """Where a fit runs, and whether it shows its progress."""

    n_jobs: int | None = None
    executor: Any = None
    progress: bool = False

    def __post_init__(self) -> None:
        _checks.jobs(self.n_jobs)
        check_executor(self.executor)


def solver_scaling(
    entries: Any, centre: float | None, low: float, high: float
) -> tuple[Scaling, float]:
    """Return the units that let one ridge, and float32, serve any data; and the clipped mean.

    The spread is the mean absolute deviation. A `centre` of None stands for the mean.
    """
    weights = entries.weights
    values = np.clip(entries.values, low, high)
    centre = float(np.average(values, weights=weights)) if centre is None else centre
    values -= centre
    mean = np.average(values, weights=weights)
    values -= mean
    spread = float(np.average(np.abs(values, out=values), weights=weights))
    del values
    # Per cell, not per entry, so that repeats and weights are the same thing. On a cluster,
    # finding the repeats would take a shuffle of its own.
    weight = 1.0 if isinstance(entries, Sharded) else entries.total_weight / count_cells(entries)
    return Scaling(centre, spread or 1.0, low, high, weight), float(centre + mean)


def regression_scaling(entries: Any, builds_mean: bool = False) -> tuple[Scaling, float]:
    """Return the units of a least-squares fit, and the mean.

    Plain CP also `builds_mean`, which float32 cannot do to within a far smaller spread.
    """
    scaling, mean = solver_scaling(entries, None, -np.inf, np.inf)
    if np.ptp(entries.values) == 0:
        return replace(scaling, spread=abs(mean) or 1.0), mean
    return replace(scaling, spread=max(scaling.spread, 1e-6 * abs(mean) * builds_mean)), mean


def standardised(scaling: Scaling, values: Array) -> Array:
    """Return values as the kernels take them."""
    out = np.empty(len(values), np.float32)
    for start in range(0, len(values), _PIECE):
        piece = scaling.forward(values[start : start + _PIECE])
        out[start : start + _PIECE] = np.clip(piece, -_FLOAT32_SAFE, _FLOAT32_SAFE)
    return out


def _on(team: Team) -> Passes:
    return lambda objective, rank, count: row_passes(objective, rank, team, count)


def _solve_on_worker(entries: list[Slices], problems: Problems) -> Fits:
    with Team(1) as team:
        return solve([slices.frozen() for slices in entries], problems, _on(team))


class Engine:
    """Solves any number of problems on one set of entries; close it after."""

    def __init__(
        self,
        entries: Observed,
        scaling: Scaling,
        resources: Resources,
        rows: Rows | None = None,
    ) -> None:
        self.entries, self.scaling, self.resources = (entries, scaling, resources)
        self.rows = rows or Rows.of(entries)
        self.total_weight = entries.total_weight / scaling.weight
        # Equal weights, as repeats give, need no array: the ridge can carry them.
        self._unit = scaling.weight if entries.weights is None else 1.0
        self._team = Team(resources.n_jobs)
        self._by_mode: list[Any] = []
        self._passes = _on(self._team)
        self._cluster: Cluster | None = None
        self._bar = progress_bar(resources.progress, "signseries", "sweeps")

    def __enter__(self: SomeEngine) -> SomeEngine:
        return self

    def __exit__(self, *exception: object) -> None:
        self._team.__exit__()
        self._bar.close()
        if self._cluster is not None:
            self._cluster.close()
        for shards in self._by_mode:
            for future in getattr(shards, "futures", ()):
                future.release()
        self._by_mode = []

    def require_room(self, problems: int, rank: int) -> None:
        """Refuse factors that would not fit in memory."""
        count = count_blocks(problems) * WIDTH * sum(self.rows.sizes) * (rank + 1)
        _checks.fits_in_memory(
            f"fitting {problems} levels and starts at rank {rank}",
            4.0 * _FACTOR_COPIES * count,
            "Lower the rank, the resolution or the number of starts.",
        )

    def _lay_out(self) -> None:
        entries, team = self.entries, self._team
        if isinstance(entries, Sharded):
            for shards in shard(entries, self.rows, partial(standardised, self.scaling)):
                self._by_mode.append(shards)
            self._passes = lambda objective, _, count: ShardPasses(entries.client, objective, count)
            return
        indices = self.rows.locate(entries.indices)
        values = standardised(self.scaling, entries.values)
        weights = None
        if entries.weights is not None:
            weights = (entries.weights / self.scaling.weight).astype(np.float32)
        sizes = self.rows.sizes
        self._by_mode = team.map(
            lambda mode: group_entries(indices, values, weights, sizes, mode, team),
            range(len(sizes)),
        )
        if self.resources.executor is not None:
            self._cluster = Cluster(self.resources.executor, self._by_mode)

    @cached_property
    def _full(self) -> FullPasses | None:
        """The entries as a dense tensor, if they nearly fill one and count equally."""
        entries, cells = self.entries, math.prod(map(len, self.rows.seen))
        plain = isinstance(entries, Observed) and entries.weights is None and self._unit == 1
        if not (plain and max(_WORTH_FULL, _NEARLY_FULL * cells) <= len(entries) <= cells):
            return None
        values = standardised(self.scaling, entries.values)
        return FullPasses(self.rows.locate(entries.indices), values, self.rows.sizes)

    def _layout_for(self, problems: Problems) -> tuple[list[Any], Passes]:
        """Return each mode's entries, and what runs over them."""
        single = len(problems.levels) == 1 and problems.objective.loss == LEAST_SQUARES.loss
        if single and (full := self._full) is not None:
            return full.modes, lambda *_: full
        if not self._by_mode:
            self._lay_out()
        return self._by_mode, self._passes

    def solve(self, problems: Problems) -> Fits:
        """Solve the problems; the result is the same wherever they run."""
        unit = self._unit
        scaled = replace(problems, ridges=unit * problems.ridges, floor=unit * problems.floor)
        narrow = problems.narrow and len(self.entries) >= _WORTH_NARROW
        fits = self._run(replace(scaled, narrow=narrow))
        return replace(fits, history=[values / unit for values in fits.history])

    def measure(self, problems: Problems) -> Array:
        """Return the problems' exact objective at their factors."""
        entries, passes = self._layout_for(problems)
        scaled = replace(problems, ridges=self._unit * problems.ridges)
        return measure(entries, scaled, passes) / self._unit

    def with_new_rows(self, problems: Problems, shape: tuple[int, ...]) -> Problems:
        """Fit the rows of a mode that was shorter in the `shape` that the starts came from."""
        for mode in np.flatnonzero(np.not_equal(shape, self.rows.shape)).tolist():
            only = replace(problems, only_mode=mode, max_sweeps=_NEW_ROW_SWEEPS)
            problems = replace(problems, factors=self.solve(only).factors)
        return problems

    def settle_rows(
        self, objective: Objective, levels: Array, ridge: float, factors: Array, mode: int
    ) -> Array:
        """Give each row of one mode a fixed number of Newton steps, with line searches."""
        self._lay_out()
        packed, settings = pack(factors), pack_settings(levels, self._unit * ridge)
        count = len(factors) if objective.nonnegative else WIDTH
        passes = row_passes(objective, factors.shape[2], self._team, count)
        job = NONNEGATIVE if mode in objective.nonnegative else NEWTON
        steps = _STEPS_BY_LOSS.get(objective.loss, _NEW_ROW_STEPS)
        for smoothing in SMOOTHINGS if objective.traits.kinked else [0.0]:
            settings[:, SMOOTHING] = smoothing
            for _ in range(steps):
                passes.run(job, self._by_mode[mode], packed, settings)
        return unpack(packed, len(factors))

    def _run(self, problems: Problems) -> Fits:
        entries, passes = self._layout_for(problems)
        if self._cluster is None or entries is not self._by_mode:
            return solve(entries, problems, passes, self._bar.update)
        starts = range(0, len(problems.levels), WIDTH)
        blocks = [problems.take(slice(first, first + WIDTH)) for first in starts]
        fits = Fits.join(self._cluster.map(_solve_on_worker, blocks))
        self._bar.update(max(map(len, fits.history)))
        return fits

    def draw(
        self,
        objective: Objective,
        levels: Array,
        factors: Array,
        mode: int,
        prior: tuple[Array, ...],
    ) -> Array:
        """Redraw one factor in place, given ``(means, ridges, noise)``; return the old losses."""
        if not self._by_mode:
            self._lay_out()
        (means, ridges, noise), unit = prior, self._unit
        packed, count = pack(factors), len(factors)
        settings = np.concatenate([pack_settings(levels, 0.0), pack(unit * ridges)], axis=1)
        passes = RowPasses(objective, factors.shape[2], self._team)
        extras = pack(np.concatenate([means, unit**0.5 * noise], axis=2))
        losses = passes.run(DRAW, self._by_mode[mode], packed, settings, extras)
        own = slice(*self.rows.offsets[mode : mode + 2])
        factors[:, own] = unpack(packed[:, own], count)
        return unpack(losses, count).sum(axis=1, dtype=float) / unit

    def random_factors(self, count: int, rank: int, rng: np.random.Generator) -> Array:
        """Draw starts with scores of modest size at any order."""
        order = len(self.rows.sizes)
        factors = rng.standard_normal((count, sum(self.rows.sizes), rank), np.float32)
        # Off-centre, since most sign tensors have a large constant part.
        factors += 1
        factors *= 0.027 ** (1 / order)
        factors[:, self.rows.offsets[1:] - 1] = 0
        return factors

    def resized(self, start: Array, rank: int, rng: np.random.Generator) -> Array:
        """Bring a warm start to `rank`: drop its smallest components, or add random ones."""
        if rank < start.shape[2]:
            largest = np.argsort(-np.square(start).sum(axis=1, keepdims=True))
            start = np.take_along_axis(start, largest[..., :rank], axis=2)
        factors = self.random_factors(len(start), rank, rng)
        alive = np.abs(start).max(axis=1, keepdims=True) > _VANISHED
        old = factors[..., : start.shape[2]]
        old[:] = np.where(alive, start, old)
        return factors

    @property
    def most_rank(self) -> int:
        """The highest rank that a search tries: what the shape needs, and the entries can fix."""
        sizes = sorted(map(len, self.rows.seen))
        most = min(np.prod(sizes[:-1], dtype=float), len(self.entries) / sum(sizes), MOST_RANK)
        return max(int(most), 1)


def solve_new_slices(
    factors: Factors,
    entries: Observed,
    mode: int,
    scaling: Scaling,
    settings: tuple[Objective, Array, float],
) -> Factors:
    """Fit the rows of new slices, given ``(objective, levels, ridge)``.

    No row waits for another to settle, so a slice's result is the same in any company.
    """
    objective, levels, ridge = settings
    start, levels = factors.for_new_slices(entries, mode), standardised(scaling, levels)
    with Engine(entries, scaling, Resources(n_jobs=1), start) as engine:
        rows = engine.settle_rows(objective, levels, ridge, start.stacked, mode)
    rows[:, start.offsets[mode + 1] - 1] = start.stacked[:, start.offsets[mode + 1] - 1]
    return replace(start, stacked=rows)
