"""Alternating minimisation of many weighted CP problems at once.

A sweep gives every factor row one guarded Newton step. Between sweeps the
factors overshoot along their last move; a sweep that ends worse is dropped, so
the objective never rises. Each problem has its own step sizes and its own end,
so its result does not depend on which problems share its block or its thread.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..kernels._factors import advance, balance
from ..kernels._lanes import WIDTH
from ..kernels._layout import count_blocks, lane_zeros, mode_offsets, pack, unpack
from ..kernels._losses import SMOOTHINGS
from ..kernels._rows import LOSS, NEWTON, NONNEGATIVE
from ..kernels._weigh import NO_TRUST, RIDGE, SAMPLE, SMOOTHING, TRUST, Objective, pack_settings
from ..support._types import Array

_FIRST_MOMENTUM, _MOST_MOMENTUM = 0.5, 0.9
_SAFE_TRUST, _ANY = 0.01, 1e20
_TRUST_PER_TOL = 50  # an unchecked step may overshoot, and so end a tight fit too early
_GROW, _CUT = 1.2, 0.5  # what a kept and a dropped sweep do to the momentum
_SAMPLE_PER_RANK = 20  # entries, whose Hessian is within about a third of a long row's
_LEAST_SAMPLED_RANK = 12  # below it the loss costs more than the Hessian
_SAMPLED = ("logistic", "squared")  # the hinges leave most entries out anyway
Passes = Callable[[Objective, int, int], Any]  # (objective, rank, problems) -> as `RowPasses`


@dataclass(frozen=True)
class Problems:
    """Problems on the same entries; arrays have one item per problem."""

    objective: Objective
    levels: Array
    ridges: Array
    factors: Array  # the starts, [problem, stacked row, component]
    tol: float
    max_sweeps: int
    floor: float = 0.0  # stop on a gain below tol * (objective + floor)
    only_mode: int | None = None  # hold every other factor fixed
    narrow: bool = False  # a few problems may use the narrow layout
    tied: tuple[int, int] | None = None  # two modes with one factor, up to each column's sign

    def take(self, chosen: Array | slice) -> "Problems":
        """Return some of the problems."""
        return replace(
            self,
            levels=self.levels[chosen],
            ridges=self.ridges[chosen],
            factors=self.factors[chosen],
        )


@dataclass
class Fits:
    """The solutions of `Problems`, in their order."""

    factors: Array
    converged: Array
    history: list[Array]  # the objective after each sweep

    @property
    def objective(self) -> Array:
        """Each problem's final objective."""
        return np.array([values[-1] for values in self.history])

    def take(self, chosen: Array) -> "Fits":
        """Return some of the fits."""
        history = [self.history[number] for number in chosen]
        return Fits(self.factors[chosen], self.converged[chosen], history)

    @staticmethod
    def join(parts: list["Fits"]) -> "Fits":
        """Put fits end to end."""
        return Fits(
            np.concatenate([part.factors for part in parts]),
            np.concatenate([part.converged for part in parts]),
            [values for part in parts for values in part.history],
        )


class _Progress:
    """Decides, for each problem, whether to keep a sweep, push on or stop."""

    def __init__(self, problems: Problems) -> None:
        count = len(problems.levels)
        self.tol, self.floor = problems.tol, problems.floor
        self.best = np.full(count, np.inf)
        self.momentum = np.zeros(count)  # the overshoot of the trial being swept
        self.next_momentum = np.full(count, _FIRST_MOMENTUM)
        self.converged = np.zeros(count, bool)
        self.sweeps = np.zeros(count, int)
        kinked = problems.objective.traits.kinked
        self.smoothings = np.array(SMOOTHINGS if kinked else [0.0])
        self.stage = np.zeros(count, int)
        self.history: list[Array] = []

    def judge(self, objective: Array) -> Array:
        """Record a sweep; return the next overshoot, negative to drop the sweep."""
        running = ~self.converged
        gain = self.best - objective
        kept = running & (gain > 0)
        # A failed overshoot says nothing about convergence.
        telling = running & (kept | (self.momentum == 0))
        stalled = telling & ~(gain > self.tol * (objective + self.floor))
        sharpen = stalled & (self.stage < len(self.smoothings) - 1)
        self.stage += sharpen
        self.converged |= stalled & ~sharpen
        self.sweeps += running
        self.best = np.where(kept, objective, self.best)
        # The first sweep's move, away from the start, is no direction to follow.
        moving = kept & (self.sweeps > 1)
        self.momentum = self.next_momentum * moving
        change = np.where(moving, _GROW, np.where(kept, 1.0, _CUT))
        self.next_momentum = np.minimum(self.next_momentum * change, _MOST_MOMENTUM)
        self.history.append(self.best)
        return np.where(kept, self.momentum, -1.0)


class _Blocks:
    """The problems that are still being swept, packed into lanes."""

    def __init__(self, members: Array, trial: Array, best: Array, problems: Problems) -> None:
        self.members = members
        self.trial, self.best = pack(trial), pack(best)
        self.settings = pack_settings(problems.levels[members], problems.ridges[members])
        rank = problems.factors.shape[2]
        if rank >= _LEAST_SAMPLED_RANK and problems.objective.loss in _SAMPLED:
            self.settings[:, SAMPLE] = _SAMPLE_PER_RANK * rank
        lanes = np.arange(self.settings[:, 0].size).reshape(len(self.settings), -1)
        self._owners = members[np.minimum(lanes, len(members) - 1)]

    def spread(self, values: Array) -> Array:
        """Turn one value per problem into ``[block, lane]``."""
        return values[self._owners].astype(np.float32)

    def without(self, finished: Array, problems: Problems) -> "_Blocks":
        """Repack the unfinished problems into fewer blocks."""
        count, keep = len(self.members), ~finished[self.members]
        trial, best = unpack(self.trial, count)[keep], unpack(self.best, count)[keep]
        return _Blocks(self.members[keep], trial, best, problems)


class _Sweeper:
    """Runs the kernels for one call of `solve`."""

    def __init__(self, entries: Sequence[Any], problems: Problems, passes: Passes) -> None:
        self.offsets = mode_offsets(tuple(part.size for part in entries))
        self.problems, self.trust = problems, problems.objective.traits.trust or NO_TRUST
        self.entries = entries
        self.modes = range(len(entries)) if problems.only_mode is None else [problems.only_mode]
        rank = problems.factors.shape[2]
        count = len(problems.levels) if problems.narrow else WIDTH
        self.passes = passes(problems.objective, rank, count)
        self.scales = lane_zeros(len(entries), rank)

    def sweep(self, blocks: _Blocks, progress: _Progress) -> Array:
        """Update each factor of the trial; return every problem's objective."""
        # A line search costs the whole block a pass. Finished problems need none, an
        # extrapolated sweep is checked as a whole, and small smooth steps do not go wrong.
        safe = min(self.trust, _SAFE_TRUST, _TRUST_PER_TOL * self.problems.tol)
        running = np.where(progress.momentum > 0, self.trust, safe)
        blocks.settings[:, TRUST] = blocks.spread(np.where(progress.converged, _ANY, running))
        tied = self.problems.tied or ()
        if tied:
            self._update(blocks, tied[0])
            self._tie(blocks.trial, *tied)
        free = [mode for mode in self.modes if mode not in tied]
        if not free:
            return self.exact_objective(blocks)
        for mode in free[:-1]:
            self._update(blocks, mode)
        # The last mode's losses make the objective.
        blocks.settings[:, TRUST] = blocks.spread(np.where(progress.converged, _ANY, safe))
        return self._objective(blocks, self._update(blocks, free[-1]))

    def _factor(self, packed: Array, mode: int) -> Array:
        return packed[:, self.offsets[mode] : self.offsets[mode + 1]]

    def _update(self, blocks: _Blocks, mode: int) -> Array:
        job = NONNEGATIVE if mode in self.problems.objective.nonnegative else NEWTON
        return self.passes.run(job, self.entries[mode], blocks.trial, blocks.settings)

    def _tie(self, trial: Array, updated: int, other: int) -> None:
        """Move both factors half of the way, since each step counts in two modes."""
        new, old = self._factor(trial, updated), self._factor(trial, other)
        signs = np.where((new * old).sum(axis=1, keepdims=True) < 0, -1, 1)
        new[:] = (new + signs * old) / 2
        old[:] = signs * new

    def make_feasible(self, trial: Array) -> None:
        """Undo any overshoot past zero in the non-negative factors."""
        for mode in self.problems.objective.nonnegative:
            np.maximum(self._factor(trial, mode), 0, out=self._factor(trial, mode))

    def exact_objective(self, blocks: _Blocks) -> Array:
        """Return the trial's objective, with no smoothing."""
        slices = self.entries[self.modes[-1]]
        losses = self.passes.run(LOSS, slices, blocks.trial, blocks.settings)
        return self._objective(blocks, losses)

    def _objective(self, blocks: _Blocks, losses: Array) -> Array:
        mode = self.problems.only_mode
        if mode is None:
            sizes = np.empty(blocks.settings[:, 0].shape)
            balance(blocks.trial, self.offsets, self.scales, sizes)
        else:
            sizes = np.square(self._factor(blocks.trial, mode)).sum(axis=(1, 2), dtype=float)
        totals = losses.sum(axis=1, dtype=float) + blocks.settings[:, RIDGE] * sizes
        objective = np.full(len(self.problems.levels), np.nan)
        objective[blocks.members] = totals.ravel()[: len(blocks.members)]
        return objective


def measure(entries: Sequence[Any], problems: Problems, passes: Passes) -> Array:
    """Return each problem's objective at its start. A sweep reports what its last step promised."""
    factors = problems.factors.astype(np.float32)
    blocks = _Blocks(np.arange(len(factors)), factors, factors, problems)
    return _Sweeper(entries, problems, passes).exact_objective(blocks)


def solve(
    entries: Sequence[Any],
    problems: Problems,
    passes: Passes,
    on_sweep: Callable[[], object] = lambda: None,
) -> Fits:
    """Minimise each problem's weighted loss + ridge * sum(factors ** 2).

    `entries` has each mode's entries, in whatever form `passes` can run over.
    """
    everyone, kinked = np.arange(len(problems.levels)), problems.objective.traits.kinked
    factors = problems.factors.astype(np.float32)
    sweeper, progress = _Sweeper(entries, problems, passes), _Progress(problems)
    blocks = _Blocks(everyone, factors, factors, problems)
    for _ in range(problems.max_sweeps):
        if kinked:
            blocks.settings[:, SMOOTHING] = blocks.spread(progress.smoothings[progress.stage])
        momentum = progress.judge(sweeper.sweep(blocks, progress))
        advance(blocks.trial, blocks.best, blocks.spread(momentum))
        sweeper.make_feasible(blocks.trial)
        on_sweep()
        running = int(np.count_nonzero(~progress.converged))
        if running == 0:
            break
        if count_blocks(running) < len(blocks.trial):
            factors[blocks.members] = unpack(blocks.best, len(blocks.members))
            blocks = blocks.without(progress.converged, problems)
    factors[blocks.members] = unpack(blocks.best, len(blocks.members))

    table = np.array(progress.history)
    history = [table[:count, number] for number, count in enumerate(progress.sweeps)]
    if kinked:
        exact = measure(entries, replace(problems, factors=factors), passes)
        for values, final in zip(history, exact, strict=True):
            values[-1] = min(values[-1], final)
    return Fits(factors, progress.converged, history)
