"""`complete` for a Dask table: one worker searches a sample, and all refit on everything."""

import math
import warnings
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ...inputs._arrangement import Arrangement
from ...inputs._labels import Labels
from ...inputs._observations import Observations, observed_among, with_labels
from ...inputs._sharded import Sharded
from ...inputs._structure import Structure, find_structure
from ...models._predictor import warn_of_missing_slices
from ...models.gaussian._layout import independent_mode
from ...solver._engine import Resources
from ...solver._factors import Rows
from ...support._blas import one_blas_thread
from ...support._cluster import result_of, smallest_memory
from ...support._extras import require
from ...support._progress import progress_bar
from ...support._types import Array
from .._in_memory import Modes, complete_in_memory
from .._limits import Limits
from .._result import Completion
from .._steps import Plan, run_steps
from .._units import Units, candidate_units
from ..blending._blend import Blend
from ..blending._choice import refit
from ..hold_out._pattern import LEAST_DENSITY
from ..hold_out._sample import (
    MOST_SEARCHED,
    Sample,
    sample_note,
    sampled_slices,
    slices_wanted,
    taken,
)
from ..members._gaussian import GaussianMember
from ..members._search import Search, Task
from ..members._view import Part
from ..reporting._summary import finished
from ._slabs import Slabs

_BYTES_PER_ENTRY = 1000  # of a worker's memory, that a search of one entry may take
_REASONS = {"Gaussian": "on a cluster it needs a dense table with a long mode that has no order"}


@dataclass(frozen=True)
class _Job:
    """What a worker needs to search, since a `Search` has a clock and a client of its own."""

    modes: Modes
    plan: Plan
    metric: str
    seed: int
    budget: float | None

    def _search(self) -> Search:
        rng, silent = np.random.default_rng(self.seed), progress_bar(False, "", "")
        return Search(self.metric, rng, Resources(n_jobs=1), self.budget, silent)

    def on_everything(self, entries: Observations) -> Completion:
        with one_blas_thread(), warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the client has given them
            return complete_in_memory(entries, self.modes, self.plan, self._search()).result

    def on_sample(self, entries: Observations, long_mode: int | None) -> Any:
        """Run the steps. With a `long_mode` the sample is a dense tensor of its own."""
        if long_mode is None:
            structure = find_structure(entries, self.modes.variables, None, None)
            sample = Sample(replace(structure, sampled=True))
        else:
            structure = _with_long_mode(entries, self.modes, long_mode)
            sample = Sample(structure, long_mode, np.arange(len(entries.slices[long_mode])))
        search, options = self._search(), candidate_units(sample.structure, self.plan.curves)
        with one_blas_thread():
            found = run_steps(
                sample,
                options,
                [],
                self.plan,
                search,
                partial(refit, whole=sample.structure, search=search),
            )
        ranges = [
            np.sort(units.apply(sample.structure.observations).values)[[0, -1]]
            for _, (units, _) in found[0].parts
        ]
        return *found, ranges, structure.arrangement.maps, len(entries)


def _with_long_mode(sample: Observations, modes: Modes, mode: int) -> Structure:
    """Find the structure of the sampled slices, among which there is no order."""
    assert sample.labels is not None
    slices = sample.slices[mode]
    axes = list(sample.labels.axes)
    axes[mode] = np.arange(len(slices))
    categories = tuple(own for own in sample.labels.categories if own[0] != mode)
    labels = replace(sample.labels, axes=tuple(axes), categories=categories)
    found = find_structure(
        with_labels(taken(sample, mode, slices), labels), modes.variables, modes.ordered, None
    )
    if found.variables == mode:
        found = replace(found, variables=None)
    return replace(
        found, axes=tuple(a for a in found.axes if mode not in a.modes), independent=mode
    )


def _chosen(entries: tuple[Array, ...], mode: int, chosen: Array) -> tuple[Array, ...]:
    kept = chosen[entries[0][:, mode]]
    return tuple(array[kept] for array in entries)


def _joined(parts: list[tuple[Array, ...]], labels: Labels) -> Observations:
    indices, values, flags = map(np.concatenate, zip(*parts, strict=True))
    return observed_among(indices, values, flags, labels)


def _on_a_worker(table: Sharded, parts: list[Any], work: Any) -> Any:
    delayed = require("dask", "cluster").delayed
    entries = delayed(_joined)(parts, delayed(table.labels, traverse=False))
    return result_of(table.client, delayed(work)(entries))


def _in_units(units: Units, ends: Array, indices: Array, values: Array, *_: Array) -> Array:
    """Change the units. A sample cannot vouch for the signs that a curve needs, hence the clip."""
    span = (ends[1] - ends[0]) * (1 if units.curved else np.inf)
    return np.clip(units.forward(values, indices), ends[0] - span, ends[1] + span)


def _refit(
    blend: Blend, ranges: list[Array], table: Sharded, long_mode: int | None, search: Search
) -> Blend:
    """Continue every part on all entries, in the units that the sample gave."""
    parts, pattern, progress = [], blend.pattern, search.pace(1.0, "slices")
    assert pattern is not None
    with ExitStack() as stack:
        if long_mode is None:
            pattern = pattern.with_counts(table.counts)
        else:
            slabs = stack.enter_context(closing(Slabs(table, long_mode)))
            pattern = replace(pattern.with_counts(table.counts), seen=slabs.seen(progress))
        for (member, view), ends in zip(blend.parts, ranges, strict=True):
            units = view.units
            change = partial(_in_units, units, ends)
            if isinstance(member, GaussianMember):
                parts.append(
                    Part(GaussianMember(slabs.extended(member.fit, change, progress)), view)
                )
                continue
            entries: Any = (
                table.changed(change) if units.curved or units.mode is not None else table
            )
            parts.append(Part(member.refit(Task(entries, (), None, search, 1.0), final=True), view))
    old = blend.limits
    low, high = table.ranges(old.mode)  # the sample may have lacked them
    limits = Limits(old.mode, np.minimum(old.low, low), np.maximum(old.high, high))
    return replace(blend, parts=tuple(parts), limits=limits, pattern=pattern)


def _long_mode(table: Sharded) -> int | None:
    """Return the mode along which a dense table can be cut into independent slices."""
    mode = independent_mode(table.shape, ())
    if mode is None or len(table) < LEAST_DENSITY * math.prod(table.shape):
        return None
    special = table.labels.time_mode, table.labels.variables, *table.labels.declared_ordered
    return None if mode in special else mode


def complete_table(table: Sharded, modes: Modes, plan: Plan, search: Search) -> Completion:
    """Complete a table on the cluster."""
    job = _Job(modes, plan, search.metric, int(search.rng.integers(2**62)), search.budget)
    most = int(min(MOST_SEARCHED, smallest_memory(table.client) / _BYTES_PER_ENTRY))
    long_mode = _long_mode(table)
    mode = int(np.argmax(table.shape)) if long_mode is None else long_mode
    if long_mode is not None and not table.censored:
        # Twice what one machine searches, since the covariance is learned here too.
        count = 2 * slices_wanted(table.shape, mode)
        most = min(most, len(table) * count // table.shape[mode])
    warn_of_missing_slices(Rows.of(table), table.labels)
    if len(table) <= most:
        return _on_a_worker(table, table.parts, job.on_everything)

    if table.censored:
        raise ValueError(
            "complete needs censored data on one machine; SignSeries or --rank does not"
        )
    if modes.period not in (None, "auto"):
        raise ValueError("period needs a table that one worker can search")
    if modes.symmetric not in (None, "auto") or (
        long_mode is None and modes.ordered not in (None, "auto")
    ):
        raise ValueError(
            "symmetric, and ordered without a long mode, need a table that one worker can search"
        )
    members = [
        kind
        for kind in plan.members
        if kind.sharded or (kind is GaussianMember and long_mode is not None)
    ]
    left_out = [kind for kind in plan.members if kind not in members]
    notes = [
        f"{kind.name} left out: {_REASONS.get(kind.name, 'it cannot run on a cluster')}"
        for kind in left_out
    ]
    if not members:
        raise ValueError(f"none of the members suits this Dask table: {'; '.join(notes)}")
    job = replace(
        job, plan=plan._replace(members=members), budget=search.budget and search.budget / 2
    )
    parts = table.each(_chosen, mode, sampled_slices(table.counts[mode], most, search.rng))
    found = _on_a_worker(table, parts, partial(job.on_sample, long_mode=long_mode))
    blend, intervals, report, ranges, maps, size = found

    arrangement = Arrangement(table.shape, maps)
    blend = _refit(blend, ranges, table.arranged(arrangement), long_mode, search)
    intervals = intervals and replace(intervals, limits=blend.limits)
    notes += [sample_note(size, table.labels.names[mode]), "refitted on the whole table"]
    return Completion(blend, intervals, finished(report, notes, []), table.labels, arrangement)
