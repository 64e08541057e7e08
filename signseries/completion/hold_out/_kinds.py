"""Kinds of gap: entries with the same traits, which share their weights and their errors."""

from dataclasses import dataclass

import numpy as np

from ...modes._structure import Structure
from ...support._types import Array
from ._pattern import BARE, EMPTY, END, FIBRES, REACH, VARIABLE

_MOST_KINDS = 64  # rarer ones join their nearest
_HELD_OUT_VOTE = 0.2  # held-out entries count for less than real gaps in choosing the kinds


def _distinct_rows(traits: Array) -> tuple[Array, Array]:
    """Return the distinct traits, and each entry's place among them."""
    codes = traits @ np.random.default_rng(0).integers(2**56, size=traits.shape[1])
    _, first, members = np.unique(codes, return_index=True, return_inverse=True)
    return traits[first], members


def distances(first: Array, second: Array) -> Array:
    """Return how many steps lie between each two sets of traits."""
    steps = np.abs(first[:, None] - second[None])
    return (steps[..., VARIABLE] > 0) + steps[..., REACH:].sum(axis=2)


@dataclass(frozen=True)
class Kinds:
    """The commonest combinations of traits, and the share of the data's gaps with each."""

    traits: Array
    shares: Array

    @staticmethod
    def among(gaps: Array, held_out: Array) -> "Kinds":
        """Find the kinds in the traits of the real gaps and of the held-out entries."""
        gaps = gaps if len(gaps) else held_out
        traits, members = _distinct_rows(np.concatenate([gaps, held_out]))
        votes = [1 / len(gaps), _HELD_OUT_VOTE / len(held_out)]
        totals = np.bincount(members, np.repeat(votes, [len(gaps), len(held_out)]))
        kept = traits[np.argsort(-totals, kind="stable")[:_MOST_KINDS]]
        nearest = Kinds(kept, np.empty(0)).of(gaps)
        return Kinds(kept, np.bincount(nearest, minlength=len(kept)) / len(gaps))

    def __len__(self) -> int:
        return len(self.traits)

    def of(self, traits: Array) -> Array:
        """Return the kind that is nearest to each entry's traits."""
        distinct, members = _distinct_rows(traits)
        return distances(distinct, self.traits).argmin(axis=1)[members]

    @property
    def hardness(self) -> Array:
        """The sum of each kind's traits; 0 for a lone gap amid observed entries."""
        return self.traits[:, REACH:].sum(axis=1)

    @property
    def uninformed(self) -> Array:
        """Whether each kind lies in a slice with nothing observed."""
        order = (self.traits.shape[1] - FIBRES) // 2
        return (self.traits[:, FIBRES + order :] == EMPTY).any(axis=1)

    def names(self, structure: Structure) -> list[str]:
        """Name each kind for a person; several may share a name."""
        return [_name(traits, structure) for traits in self.traits]


def _name(traits: Array, structure: Structure) -> str:
    fibres, slices = traits[FIBRES:].reshape(2, -1)
    fibres = fibres == BARE
    if structure.gaps_are_slices:
        slices = 0 * slices
    if (slices == EMPTY).any():
        return f"empty slice of {structure.name(*np.flatnonzero(slices == EMPTY))}"
    if traits[END] and traits[REACH] > 1:
        return "end of a series"
    if fibres.any() and len(fibres) > 2:
        along = structure.name(*np.flatnonzero(fibres)) if fibres.sum() == 1 else "several modes"
        return f"whole fibre along {along}"
    if traits[REACH] > 1:
        return "run"
    return "thin slice" if slices.any() else "scattered"
