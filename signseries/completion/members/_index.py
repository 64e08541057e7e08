"""The single index model as a member, and CP, which is that model with a straight link."""

from ...index._choice import first_models, search_index
from ...index._fit import IndexEngine, IndexSettings
from ...index._model import CURVED, LINEAR, STRAIGHT, IndexModel
from ...index._starts import Start, at_rank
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
        validation = FoldValidation(fold, self.name)
        with self._engine(fold) as engine:
            first, _ = first_models(engine, validation)[0]
            return search_index(engine, first, validation).model

    def refit(self, fit: IndexModel, fold: Fold) -> IndexModel:
        with self._engine(fold) as engine:
            if fold.hidden is None:
                return engine.finished(engine.resumed(fit))
            # The ridge comes last, since a fit from scratch would get stuck under a small one.
            fresh = at_rank(engine, Start(fit.form, fit.form == CURVED), fit.factors.rank)
            return engine.finished(fresh._replace(ridge=fit.ridge))

    def describe(self, fit: IndexModel, structure: Structure) -> str:
        return f"single index model of rank {fit.rank}"


class CPMember(SingleIndexMember):
    """A low-rank tensor, perhaps plus a constant."""

    name = "CP"
    meaning = "a low-rank decomposition"
    supports_transform = True
    settings = IndexSettings(forms=(LINEAR, STRAIGHT), tol=2e-4, max_sweeps=300)

    def describe(self, fit: IndexModel, structure: Structure) -> str:
        name = "CP" if fit.form == LINEAR else "centred CP"
        return f"{name} of rank {fit.rank}, ridge {fit.ridge:.3g}"
