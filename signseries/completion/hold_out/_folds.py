"""The folds: training entries, and a judge that holds the others."""

from dataclasses import dataclass

import numpy as np

from ...inputs._observations import Observations, subset
from ...inputs._structure import Structure
from ...support._types import Array
from .._limits import Limits
from .._units import Units
from ._judge import Judge
from ._kinds import Kinds
from ._masks import FEWEST_CELLS, Gaps, scattered_masks, shuffled_cells
from ._pattern import Pattern


@dataclass(frozen=True)
class Fold:
    """One split of the entries."""

    training: Observations
    pattern: Pattern  # of the training entries
    judge: Judge


@dataclass(frozen=True)
class HoldOut:
    """All folds of a tensor, and what the later steps need to know of its gaps."""

    structure: Structure
    folds: list[Fold]
    shaped: bool  # like the gaps, and not at random
    cells: int  # that are observed
    gaps: Array  # the coordinates of a sample of the real gaps
    pattern: Pattern
    kinds: Kinds
    standard: Units  # puts all variables on one scale


def _split(structure: Structure, held: Array) -> tuple[Observations, Observations]:
    """Return the training and the held-out entries; of two held-out twins, one stands for both."""
    observations, pair = structure.observations, structure.arrangement.pair
    if structure.labels and structure.labels.codings:  # one indicator would give the others away
        rows, variables = observations.indices.T.astype(np.int64)
        texts = rows * observations.shape[1] + structure.labels.variable_groups()[variables]
        held = np.isin(texts, texts[held])
    if structure.variables is not None:  # with no value left, a variable would have no scale
        variable = observations.indices[:, structure.variables]
        spared = held & (np.bincount(variable, ~held) > 0)[variable]
        held = spared if spared.any() else held
    training = subset(observations, ~held)
    if pair is not None:
        held = held & np.less_equal(*observations.indices[:, pair].T)
    return training, subset(observations, held)


def hold_out(structure: Structure, metric: str, rng: np.random.Generator) -> HoldOut | None:
    """Make the folds; None if there are too few entries to spare any."""
    observations, variables = structure.observations, structure.variables
    cells = shuffled_cells(observations, rng, structure.arrangement.pair)
    count = int(cells.max()) + 1
    if count < FEWEST_CELLS:
        return None
    gaps = Gaps(structure, rng)
    shaped = gaps.have_a_shape()
    masks = gaps.shaped_masks(cells) if shaped else scattered_masks(cells, rng)
    splits = []
    for training, held_out in (_split(structure, mask) for mask in masks):
        pattern = gaps.pattern.with_entries(training)
        splits.append((training, held_out, pattern, pattern.traits(held_out.indices)))

    kinds = Kinds.among(gaps.traits, np.concatenate([traits for *_, traits in splits]))
    standard = Units(variables).fitted(observations)
    folds = []
    for training, held_out, pattern, traits in splits:
        scales, limits = standard.spreads_at(held_out.indices), Limits.of(training, variables)
        pair = structure.arrangement.pair
        judge = Judge(held_out, metric, kinds, kinds.of(traits), scales, limits, pair, Units())
        folds.append(Fold(training, pattern, judge))
    return HoldOut(structure, folds, shaped, count, gaps.indices, gaps.pattern, kinds, standard)
