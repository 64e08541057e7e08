"""Interpolation along the ordered modes, as a member."""

from ...models._interpolation import Interpolant
from ...modes._structure import Structure
from ..hold_out._fold import Fold
from ._protocol import Member


class InterpolationMember(Member):
    """Straight lines between neighbours."""

    name, fit_type = Interpolant.tag, Interpolant
    words = "lines"
    seasonal = solves_rows = False

    def unsuitable(self, structure: Structure, asked: bool) -> str | None:
        return None if structure.axes else "no mode is ordered"

    def hopeless(self, fold: Fold) -> bool:
        return False

    def refit(self, fit: Interpolant | None, fold: Fold) -> Interpolant:
        return Interpolant.fit(fold.exact, fold.axes, extend=False)

    def describe(self, fit: Interpolant, structure: Structure) -> str:
        return f"interpolation along {structure.name(*fit.axes[0].modes)}"
