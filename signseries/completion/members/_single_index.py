"""The single index model as a member."""

from ...modes._structure import Structure
from ...single_index._choice import at_rank, choose
from ...single_index._fit import Fit, IndexEngine, Settings
from ...single_index._model import IndexModel
from ..hold_out._fold import Fold
from ._protocol import Member

_SETTINGS = Settings(tol=3e-4, max_sweeps=60)


class SingleIndexMember(Member):
    """A low-rank tensor behind a learned link."""

    name, fit_type = IndexModel.tag, IndexModel
    meaning = "an increasing function of a low-rank decomposition"
    sharded = True
    supports_transform = False  # it learns a link of its own

    def search(self, fold: Fold) -> IndexModel:
        with IndexEngine(fold.exact, _SETTINGS, fold.search.resources, fold.search.rng) as engine:

            def go_on(fit: Fit) -> bool:
                model = engine.model(fit)
                error = fold.record(model, fit.rank, model.ridge, "")
                return fold.has_time() and not fold.is_behind(error)

            targets = fold.season.apply(fold.scaling.apply(fold.held.entries))
            return engine.model(choose(engine, targets, go_on))

    def refit(self, fit: IndexModel, fold: Fold) -> IndexModel:
        with IndexEngine(fold.exact, _SETTINGS, fold.search.resources, fold.search.rng) as engine:
            start = (
                engine.resumed(fit) if fold.hidden is None else at_rank(engine, fit.factors.rank)
            )
            return engine.model(engine.alternate(start, _SETTINGS.tol, _SETTINGS.max_sweeps))

    def describe(self, fit: IndexModel, structure: Structure) -> str:
        return f"single index model of rank {fit.factors.rank}"
