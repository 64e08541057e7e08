"""The single index model as a member, and CP, which is that model with a straight link."""

from ...index._choice import at_rank, search_index
from ...index._fit import IndexEngine, IndexSettings
from ...index._model import IndexModel
from ...modes._structure import Structure
from ..hold_out._fold import Fold
from ._protocol import Member
from ._validation import FoldValidation


class SingleIndexMember(Member):
    """A low-rank tensor behind a learned link."""

    name, fit_type = IndexModel.tag, IndexModel
    meaning = "an increasing function of a low-rank decomposition"
    sharded = True
    supports_transform = False  # it learns a link of its own
    settings = IndexSettings(tol=3e-4, max_sweeps=60)

    def _engine(self, fold: Fold) -> IndexEngine:
        return IndexEngine(fold.exact, self.settings, fold.search.resources, fold.search.rng)

    def search(self, fold: Fold) -> IndexModel:
        with self._engine(fold) as engine:
            return search_index(engine, FoldValidation(fold, self.name)).model

    def refit(self, fit: IndexModel, fold: Fold) -> IndexModel:
        with self._engine(fold) as engine:
            start = engine.resumed(fit) if fold.hidden is None else at_rank(engine, fit.rank)
            # Only now, since a fit from scratch would get stuck under a small ridge.
            start = start._replace(ridge=fit.ridge)
            fitted = engine.alternate(start, self.settings.tol, self.settings.max_sweeps)
            return engine.model(fitted)

    def describe(self, fit: IndexModel, structure: Structure) -> str:
        return f"single index model of rank {fit.rank}"


class CPMember(SingleIndexMember):
    """A low-rank tensor plus a constant."""

    name = "CP"
    meaning = "a low-rank decomposition"
    supports_transform = True
    settings = IndexSettings(link="straight", tol=2e-4, max_sweeps=300)

    def describe(self, fit: IndexModel, structure: Structure) -> str:
        return f"CP of rank {fit.rank}, ridge {fit.ridge:.3g}"
