"""`complete` on a cluster: one worker searches a sample, and all refit on everything."""

import math
import warnings
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...entries._arrangement import Arrangement
from ...entries._cells import ranges
from ...entries._observed import Observed
from ...entries._scaling import Scaling
from ...entries._sharded import Sharded, revalued
from ...models.gaussian._fit import Gaussian
from ...models.gaussian._layout import independent_mode
from ...modes._labels import Labels, warn_of_missing_slices
from ...modes._outliers import without_outliers
from ...modes._structure import Structure, find_structure
from ...noise._limits import Limits
from ...solver._engine import Resources
from ...support._blas import one_blas_thread
from ...support._cluster import delayed, result_of, sent_once, smallest_memory
from ...support._progress import progress_bar
from ...support._types import Array
from .._completed import Completed
from .._search import Log, Search
from .._steps import complete_entries, run_steps
from ..blending._blend import Blend
from ..hold_out._fold import Fold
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
from ..reporting._summary import finished
from ._slabs import Slabs

_BYTES_PER_ENTRY = 1000  # of a worker's memory, that a search of one entry may take
_NO_LONG_MODE = "on a cluster it needs a dense table with a long mode that has no order"


def _on_everything(entries: Observed, labels: Labels, search: Search) -> Completed:
    whole = find_structure(entries, labels, search.variables, search.ordered, search.symmetric)
    return complete_entries(entries, without_outliers(whole), search)


def _on_sample(entries: Observed, labels: Labels, search: Search, long_mode: int | None) -> Any:
    """Run the steps; also return the range of each part's values, and the sample's size."""
    if long_mode is None:
        found = find_structure(entries, labels, search.variables, None, None)
        sample = Sample(replace(found, sampled=True, independent=None))
    else:  # the sample is a dense tensor of its own
        found = _with_long_mode(entries, labels, search, long_mode)
        sample = Sample(found, Arrangement({long_mode: np.arange(found.entries.shape[long_mode])}))
    result = run_steps(sample, sample.structure, [], search)
    ends = [ranges(part.scaling.apply(found.entries), None) for part in result.blend.parts]
    return result._replace(arrangement=Arrangement(found.arrangement.maps)), ends, len(entries)


def _with_long_mode(sample: Observed, labels: Labels, search: Search, mode: int) -> Structure:
    """Find the structure of the sampled slices, among which there is no order."""
    slices, axes = sample.slices[mode], list(labels.axes)
    axes[mode] = np.arange(len(slices))
    categories = tuple(own for own in labels.categories if own[0] != mode)
    labels = replace(labels, axes=tuple(axes), categories=categories)
    found = find_structure(
        taken(sample, mode, slices), labels, search.variables, search.ordered, None
    )
    variables = None if found.variables == mode else found.variables
    ordered = tuple(axis for axis in found.axes if mode not in axis.modes)
    return replace(found, variables=variables, axes=ordered, independent=mode)


def _work(parts: list[tuple[Array, ...]], job: tuple[Any, Labels, Search, Any]) -> Any:
    work, labels, search, seconds = job
    (indices, values, flags) = map(np.concatenate, zip(*parts, strict=True))
    with one_blas_thread(), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the client has given them
        timed_here = replace(search, log=Log(seconds, progress_bar(False, "", "")))
        return work(Observed(indices, values, labels.shape, None, flags), labels, timed_here)


def _on_a_worker(work: Any, parts: list[Any], labels: Labels, search: Search, share: float) -> Any:
    """Do the work on one worker, in a `share` of any time budget."""
    rng, seconds = np.random.default_rng(search.rng.integers(2**62)), search.log.seconds
    there = replace(search, rng=rng, resources=Resources(n_jobs=1), log=Log(None, None))
    job = sent_once((work, labels, there, seconds and share * seconds))
    return result_of(search.resources.executor, delayed(_work)(parts, job))


def _in_units(scaling: Scaling, ends: Any, indices: Array, values: Array, *_: Array) -> Array:
    """Change the units. The clip is for values that the sample's transform cannot take."""
    span = (ends[1] - ends[0]) * (1 if scaling.curved else np.inf)
    return np.clip(scaling.forward(values, indices), ends[0] - span, ends[1] + span)


def _refit(
    found: Completed, ends: list[Any], table: Sharded, long_mode: int | None, search: Search
) -> Blend:
    """Continue every part on all entries, in the units that the sample gave."""
    blend, parts, progress = found.blend, [], search.log.pace("slices")
    assert blend.pattern is not None
    pattern = blend.pattern.with_counts(table.counts)
    with ExitStack() as stack:
        if long_mode is not None:
            slabs = stack.enter_context(closing(Slabs(table, long_mode)))
            pattern = replace(pattern, seen=slabs.seen(progress))
        for member, part, own in zip(found.members, blend.parts, ends, strict=True):
            change = partial(_in_units, part.scaling, own)
            if isinstance(part.fit, Gaussian):
                fit = slabs.extended(part.fit, change, progress)
            else:
                fold = Fold(Structure(revalued(table, change), Arrangement()), search)
                fit = member.refit(part.fit, fold)
            parts.append(part._replace(fit=fit))
    old = blend.limits
    low, high = table.ranges(old.mode)  # the sample may have lacked them
    limits = Limits(old.mode, np.minimum(old.low, low), np.maximum(old.high, high))
    # What held exactly in the sample need not hold in the whole.
    blend = replace(blend, relations=None, categories=None, special=None, settled=None)
    return replace(blend, parts=tuple(parts), limits=limits, pattern=pattern)


def _long_mode(table: Sharded, labels: Labels) -> int | None:
    """Return the mode along which a dense table can be cut into independent slices."""
    mode = independent_mode(table.shape, ())
    if mode is None or len(table) < LEAST_DENSITY * math.prod(table.shape):
        return None
    return None if mode in (labels.time_mode, labels.variables, *labels.declared_ordered) else mode


def _keep_to_the_cluster(
    table: Sharded, long_mode: int | None, search: Search
) -> tuple[Search, list[str]]:
    """Refuse the settings, and leave out the members, that need all entries on one machine."""
    if table.censored:
        raise ValueError(
            "complete needs censored data on one machine; SignSeries or --rank does not"
        )
    local = ["period", "symmetric", *["ordered"] * (long_mode is None)]
    if told := [name for name in local if getattr(search, name) not in (None, "auto")]:
        raise ValueError(f"{told[0]} needs a table that one worker can search")
    reasons = {own: "it cannot run on a cluster" for own in search.members if not own.sharded}
    reasons |= {own: _NO_LONG_MODE for own in reasons if isinstance(own, GaussianMember)}
    left_out = [own for own in reasons if long_mode is None or not isinstance(own, GaussianMember)]
    notes = [f"{member.name} left out: {reasons[member]}" for member in left_out]
    if not (members := [member for member in search.members if member not in left_out]):
        raise ValueError(f"none of the members suits this Dask table: {'; '.join(notes)}")
    return replace(search, members=members), notes


def complete_on_cluster(table: Sharded, labels: Labels, search: Search) -> Completed:
    """Complete entries that stay on the cluster."""
    most = int(min(MOST_SEARCHED, smallest_memory(table.client) / _BYTES_PER_ENTRY))
    long_mode = _long_mode(table, labels)
    mode = int(np.argmax(table.shape)) if long_mode is None else long_mode
    if long_mode is not None and not table.censored:
        # Twice what one machine searches, since the covariance is learned here too.
        most = min(most, len(table) * 2 * slices_wanted(table.shape, mode) // table.shape[mode])
    warn_of_missing_slices(table, labels)
    if len(table) <= most:
        return _on_a_worker(_on_everything, table.parts, labels, search, 1.0)
    search, notes = _keep_to_the_cluster(table, long_mode, search)
    chosen = sampled_slices(table.counts[mode], most, search.rng)
    parts = table.each(lambda *part: [array[chosen[part[0][:, mode]]] for array in part])
    on_sample = partial(_on_sample, long_mode=long_mode)
    found, ends, size = _on_a_worker(on_sample, parts, labels, search, 0.5)
    blend = _refit(found, ends, table.arranged(found.arrangement), long_mode, search)
    intervals = found.intervals.within(blend.limits)
    notes += [sample_note(size, labels.names[mode]), "refitted on the whole table"]
    report = finished(found.report, notes, list(labels.notes))
    return found._replace(blend=blend, intervals=intervals, report=report)
