"""The posterior of CP as a member."""

import math

import numpy as np

from ...entries._observed import Observed
from ...models._posterior import RANK, Posterior, sample_posterior
from ...models.gaussian._fit import Gaussian
from ...modes._structure import Structure
from ...support._types import Array
from ..hold_out._fold import Fold
from ._index import CPMember
from ._protocol import Member

_MOST_ROWS = 30_000  # every draw of every row is kept
_AFFORDABLE = 100_000  # entries
_CHEAP = 20_000  # entries, with which it is always tried
_MOST_GAIN = 0.85  # what averaging may make of CP's error on more
_DENSEST = 0.25  # of the cells; on denser data a slice's own entries say more than its features
_FEWEST_FOR_FEATURES = 2000  # entries, from which their slopes can be learned
_MOST_PER_ROW = 200  # entries; with more the posterior is narrow, and CP does as well


def _is_sparse(entries: Observed) -> bool:
    return _FEWEST_FOR_FEATURES <= len(entries) <= _DENSEST * math.prod(entries.shape)


def _features(fold: Fold) -> dict[int, Array]:
    """Return what is known of the slices, if their own entries are too few to say it."""
    known = fold.training.features if _is_sparse(fold.training.entries) else {}
    return {mode: np.nan_to_num(own) for mode, own in known.items() if mode != fold.season.folded}


class PosteriorMember(Member):
    """The average of many draws of CP factors."""

    name, fit_type = Posterior.tag, Posterior
    meaning = "the average of many plausible low-rank decompositions"
    rank, words, draws = RANK, "Gibbs draws", True

    def unsuitable(self, structure: Structure, asked: bool) -> str | None:
        if asked:
            return None
        rows = sum(map(len, structure.entries.slices))
        if rows > _MOST_ROWS:
            return "there are too many slices to keep draws of"
        many = len(structure.entries) > max(_MOST_PER_ROW * rows, _AFFORDABLE)
        return "the slices hold enough entries without it" if many else None

    def hopeless(self, fold: Fold) -> bool:
        errors = [trial.error for trial in fold.search.log.trials if trial.method == CPMember.name]
        behind = bool(errors) and fold.is_behind(_MOST_GAIN * min(errors))
        # On a long table it is a normal distribution, which the Gaussian model learns faster.
        gaussian = any(trial.method == Gaussian.tag for trial in fold.search.log.trials)
        needless = gaussian and fold.independent is not None and len(fold.entries.shape) == 2
        return super().hopeless(fold) or ((behind or needless) and len(fold.entries) > _CHEAP)

    def refit(self, fit: Posterior | None, fold: Fold) -> Posterior:
        brief = fold.hidden is not None and len(fold.entries) <= _CHEAP
        return sample_posterior(
            fold.exact, _features(fold), fold.search.resources, fold.search.rng, brief
        )

    def describe(self, fit: Posterior, structure: Structure) -> str:
        draws = len(fit.factors.stacked)
        return f"posterior mean of {draws} draws of CP of rank {RANK}"
