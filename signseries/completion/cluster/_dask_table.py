"""`complete` for a Dask table: search a sample on one worker, then refit on everything."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...inputs._labels import Labels
from ...inputs._observations import Observations, with_labels
from ...inputs._sharded import Sharded
from ...inputs._structure import find_structure
from ...models._predictor import warn_of_missing_slices
from ...solver._engine import Resources
from ...solver._factors import Rows
from ...support._cluster import result_of, smallest_memory
from ...support._extras import require
from ...support._progress import progress_bar
from ...support._types import Array
from .._result import Completion
from .._steps import Plan, run_steps
from .._units import Limits
from ..blending._blend import Blend
from ..hold_out._masks import FEW_CELLS
from ..hold_out._sample import MOST_SEARCHED, sample_note, sampled_slices
from ..members._candidates import Part
from ..members._search import Search, Task
from ..reporting._summary import finished

_BYTES_PER_ENTRY = 1000  # of a worker's memory, that a search of one entry may take


def _chosen(entries: tuple[Array, Array], mode: int, chosen: Array) -> tuple[Array, Array]:
    kept = chosen[entries[0][:, mode]]
    return entries[0][kept], entries[1][kept]


def _gathered(parts: list[tuple[Array, Array]], labels: Labels) -> Observations:
    indices, values = map(np.concatenate, zip(*parts, strict=True))
    return with_labels(Observations(indices, values, labels.shape), labels)


def _search(sample: Observations, variables: Any, plan: Plan, settings: tuple[Any, ...]) -> Any:
    """Run the steps on a worker, with no refit."""
    metric, seed, budget = settings
    rng, silent = np.random.default_rng(seed), progress_bar(False, "", "")
    search = Search(metric, rng, Resources(n_jobs=1), budget, silent)
    structure = replace(find_structure(sample, variables, None, None), sampled=True)
    return *run_steps(structure, plan, search, lambda blend: blend), len(sample)


def _refit(blend: Blend, table: Sharded, search: Search) -> Blend:
    """Continue every part on all entries, in the units that the sample gave."""
    parts = []
    for member, units in blend.parts:
        plain = units.mode is None and not units.curved
        entries: Any = table if plain else table.changed(units.forward)
        parts.append(Part(member.refit(Task(entries, (), search), final=True), units))
    old = blend.limits
    low, high = table.ranges(old.mode)  # the sample may have lacked them
    limits = Limits(old.mode, np.minimum(old.low, low), np.maximum(old.high, high))
    pattern = blend.pattern and blend.pattern.with_counts(table.counts)
    return replace(blend, parts=tuple(parts), limits=limits, pattern=pattern)


def complete_table(
    table: Sharded, variables: Any, ordered: Any, symmetric: Any, plan: Plan, search: Search
) -> Completion:
    """Complete a table on the cluster."""
    if not all(setting is None or str(setting) == "auto" for setting in (ordered, symmetric)):
        raise ValueError("ordered and symmetric are not available for a Dask table")
    members = [kind for kind in plan.members if kind.sharded]
    if not members or len(table) < FEW_CELLS:
        raise ValueError(f"a Dask table needs the member series or CP, and {FEW_CELLS} entries")
    # A sample cannot vouch for the signs that a curve needs.
    plan = plan._replace(members=members, curves=plan.curves and table.values[0] > 0)
    warn_of_missing_slices(Rows.of(table), table.labels)

    delayed, mode = require("dask", "cluster").delayed, int(np.argmax(table.shape))
    most = int(min(MOST_SEARCHED, smallest_memory(table.client) / _BYTES_PER_ENTRY))
    parts = table.each(_chosen, mode, sampled_slices(table.counts[mode], most, search.rng))
    sample = delayed(_gathered)(parts, delayed(table.labels, traverse=False))
    settings = search.metric, search.rng.integers(2**62), search.budget and search.budget / 2
    task = delayed(_search)(sample, variables, delayed(plan, traverse=False), settings)
    blend, intervals, report, size = result_of(table.client, task)

    blend = _refit(blend, table, search)
    notes = [
        sample_note(size, table.labels.names[mode]),
        "only the series and CP are tried, and refitted on the whole table",
    ]
    intervals = intervals and replace(intervals, limits=blend.limits)
    return Completion(blend, intervals, finished(report, notes, []), table.labels, None)
