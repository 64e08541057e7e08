"""A sample of whole slices, on which the settings of a large sparse tensor are chosen."""

from dataclasses import replace

import numpy as np

from ...inputs._observations import subset
from ...inputs._structure import Structure
from ...support._types import Array
from ._pattern import is_dense

MOST_SEARCHED = 2_000_000  # entries


def sampled_slices(counts: Array, most: int, rng: np.random.Generator) -> Array:
    """Choose slices at random, up to `most` entries in all; those too large are passed over."""
    order = rng.permutation(len(counts))
    order = order[counts[order] <= max(most // 4, counts[counts > 0].min())]
    chosen = np.zeros(len(counts), bool)
    chosen[order[np.cumsum(counts[order]) - counts[order] < most]] = True
    return chosen


def for_search(structure: Structure, rng: np.random.Generator) -> tuple[Structure, list[str]]:
    """Return the entries to search on, and a note if they are not all."""
    observations, pair = structure.observations, structure.arrangement.pair or ()
    free = [k for k in range(len(observations.shape)) if k not in (structure.variables, *pair)]
    if len(observations) <= 1.5 * MOST_SEARCHED or is_dense(observations) or not free:
        return structure, []
    mode = max(free, key=lambda k: len(observations.slices[k]))
    slices = observations.slices[mode].searchsorted(observations.indices[:, mode])
    sample = subset(observations, sampled_slices(np.bincount(slices), MOST_SEARCHED, rng)[slices])
    return replace(structure, observations=sample, sampled=True), [
        sample_note(len(sample), structure.name(mode))
    ]


def sample_note(entries: int, mode: str) -> str:
    """Say that only a sample was searched."""
    return (
        f"settings and errors are from a sample of {entries:,} entries, in whole slices of {mode}"
    )
