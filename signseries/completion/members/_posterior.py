"""The posterior mean of Bayesian CP, as a member."""

from ...models._cp import Regression
from ...models._posterior import RANK, Posterior, sample_posterior
from ...modes._structure import Structure
from ..hold_out._fold import Fold
from ._protocol import Member

_MOST_ROWS = 30_000  # every draw of every row is kept
_AFFORDABLE = 100_000  # entries
_CHEAP = 20_000  # entries, with which it is always tried
_MOST_GAIN = 0.85  # what averaging may make of CP's error on more
_MOST_PER_ROW = 200  # entries; with more the posterior is narrow, and CP does as well


class PosteriorMember(Member):
    """The average of many draws of CP factors."""

    name = Posterior.tag

    def unsuitable(self, structure: Structure, asked: bool) -> str | None:
        if asked:
            return None
        rows = sum(map(len, structure.entries.slices))
        if rows > _MOST_ROWS:
            return "there are too many slices to keep draws of"
        many = len(structure.entries) > max(_MOST_PER_ROW * rows, _AFFORDABLE)
        return "the slices hold enough entries without it" if many else None

    def hopeless(self, fold: Fold) -> bool:
        errors = [trial.error for trial in fold.search.trials if trial.method == Regression.tag]
        behind = bool(errors) and fold.search.is_behind(_MOST_GAIN * min(errors))
        return super().hopeless(fold) or (behind and len(fold.entries) > _CHEAP)

    def search(self, fold: Fold) -> Posterior:
        fit = self.refit(None, fold)
        fold.record(fit, RANK, 0.0, "Gibbs draws")
        return fit

    def refit(self, fit: Posterior | None, fold: Fold) -> Posterior:
        brief = fold.hidden is not None and len(fold.entries) <= _CHEAP
        return sample_posterior(fold.exact, fold.search.resources, fold.search.rng, brief)

    def describe(self, fit: Posterior, weight: float, structure: Structure) -> list[str]:
        draws = len(fit.factors.stacked)
        return [f"{weight:.0%} posterior mean of {draws} draws of CP of rank {RANK}"]
