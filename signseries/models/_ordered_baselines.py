"""The baselines that use the order of a mode: the separable Gaussian, and interpolation."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

from ..inputs._arrangement import Arrangement
from ..inputs._observations import Observations
from ..inputs._structure import find_structure
from ..support import _checks
from ..support._types import Array
from ._estimator import Estimator
from ._interpolation import Interpolant
from .gaussian._covariance import PRIOR
from .gaussian._fit import Gaussian, Settings
from .gaussian._layout import independent_mode


@dataclass(eq=False, repr=False)
class SeparableGaussian(Estimator):
    """A normal distribution with one learned covariance per mode, plus noise.

    It needs no rank, and suits dense continuous data. Its time and memory follow the
    shape, not the observed entries. The data is used in the units given.

    Parameters
    ----------
    ordered : "auto", a mode, several modes, or None, default "auto"
        As for `complete`. Along an ordered mode the prior favours smoothness.
    prior : float, default 4
        Imagined samples per index, which pull each covariance towards a plain one.
    random_state : int, numpy.random.Generator or None, default 0
    """

    ordered: Any = "auto"
    _: KW_ONLY
    prior: float = PRIOR
    random_state: Any = 0

    _FITS_A_SERIES = True
    _PARTS = {"_gaussian": Gaussian, "_arrangement": Arrangement, **Estimator._PARTS}

    def _fit(self, observations: Observations) -> None:
        prior = _checks.number("prior", self.prior, 1e-6, 1e6)
        rng = _checks.generator(self.random_state)
        found = find_structure(observations, None, self.ordered, None)
        settings = Settings(found.axes, independent_mode(observations.shape, found.axes), prior)
        self._gaussian = Gaussian.fit(found.observations, settings, rng, None)
        self._arrangement = found.arrangement

    def _estimate(self, indices: Array) -> Array:
        return self._arrangement.evaluate(self._gaussian.estimate, indices)


@dataclass(eq=False, repr=False)
class Interpolation(Estimator):
    """A straight line between an entry's observed neighbours along an ordered mode.

    An observed entry is estimated from its neighbours too. An entry with no neighbour
    along any ordered mode gets the mean plus the effects of its slices.

    Parameters
    ----------
    ordered : "auto", a mode, several modes, or None, default "auto"
        As for `complete`. The smoothest of these modes is tried first.
    extend : bool, default False
        Past the ends of a series, continue its last line instead of its last value.
    """

    ordered: Any = "auto"
    _: KW_ONLY
    extend: bool = False

    _FITS_A_SERIES = True
    _PARTS = {"_interpolant": Interpolant, "_arrangement": Arrangement, **Estimator._PARTS}

    def _fit(self, observations: Observations) -> None:
        found = find_structure(observations, None, self.ordered, None)
        if not found.axes:
            _checks.warn("no mode is ordered, so only means are used; name one with `ordered`")
        self._interpolant = Interpolant.fit(found.observations, found.axes, bool(self.extend))
        self._arrangement = found.arrangement

    def _estimate(self, indices: Array) -> Array:
        return self._arrangement.evaluate(self._interpolant.estimate, indices)
