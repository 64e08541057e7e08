"""Splitting a tensor into folds."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from ...entries._arrangement import Arrangement
from ...entries._cells import cell_keys
from ...entries._hold_out import shuffled_cells
from ...entries._observed import Observed, subset
from ...entries._scaling import Scaling
from ...modes._structure import Structure
from ...noise._limits import Limits
from ...support._types import Array
from .._search import Search
from ._fold import Fold, HeldOut
from ._kinds import Kinds
from ._masks import FEWEST_CELLS, Gaps, count_folds, scattered_masks
from ._pattern import Pattern


@dataclass(frozen=True)
class Folds:
    """All folds of a tensor, and what the later steps need to know of its gaps."""

    structure: Structure
    each: list[Fold]
    spare: Iterator[Fold]  # further ones, which are made only if needed
    shaped: bool  # like the gaps, and not at random
    cells: int  # that are observed
    gaps: Array  # the coordinates of a sample of the real gaps
    pattern: Pattern
    kinds: Kinds
    standard: Scaling  # puts all variables on one scale


def _split(structure: Structure, held: Array) -> tuple[Observed, Observed]:
    """Return the training and the held-out entries; of two held-out twins, one stands for both."""
    entries, pair = structure.entries, structure.arrangement.pair
    if structure.labels and (groups := structure.labels.groups) is not None:
        # One indicator would give the others away.
        together = Arrangement({len(entries.shape) - 1: groups})
        texts = cell_keys(together.locate(entries.indices), entries.shape)
        held = np.isin(texts, texts[held])
    if structure.variables is not None:  # with no value left, a variable would have no scale
        variable = entries.indices[:, structure.variables]
        spared = held & (np.bincount(variable, ~held) > 0)[variable]
        held = spared if spared.any() else held
    training = subset(entries, ~held)
    if pair is not None:
        held = held & np.less_equal(*entries.indices[:, pair].T)
    return training, subset(entries, held)


def hold_out(structure: Structure, search: Search) -> Folds | None:
    """Make the folds; None if there are too few entries to spare any."""
    entries, variables, rng = structure.entries, structure.variables, search.rng
    # The members are judged on a table's numbers, since they do not decide its categories.
    judged = entries.indices[:, -1] < (structure.numbers or entries.shape[-1])
    cells, own = np.full(len(entries), -1), entries if judged.all() else subset(entries, judged)
    cells[judged] = shuffled_cells(own, rng, Arrangement(pair=structure.arrangement.pair))
    count = int(cells.max()) + 1
    if count < FEWEST_CELLS:
        return None
    gaps = Gaps(structure, rng)
    shaped = gaps.have_a_shape()
    masks = gaps.shaped_masks(cells) if shaped else scattered_masks(cells, rng)
    usual, most = count_folds(count, shaped)
    standard = Scaling(mode=variables).fitted(entries)

    def split(mask: Array) -> tuple[Observed, Observed, Array]:
        kept, hidden = _split(structure, mask & judged)
        return kept, hidden, gaps.pattern.with_entries(kept).traits(hidden.indices)

    def fold(kept: Observed, hidden: Observed, traits: Array) -> Fold:
        scales = standard.at(standard.spread, hidden.indices)
        held = HeldOut(hidden, kinds, kinds.of(traits), scales, Limits.of(kept, variables))
        return Fold(replace(structure, entries=kept), search, held)

    splits = list(map(split, islice(masks, usual)))
    kinds = Kinds.among(gaps.traits, np.concatenate([traits for *_, traits in splits]))
    each = [fold(*own) for own in splits]
    spare = (fold(*split(mask)) for mask in islice(masks, max(most - usual, 0)))
    return Folds(structure, each, spare, shaped, count, gaps.indices, gaps.pattern, kinds, standard)
