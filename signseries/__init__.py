"""Tensor completion by sign series (Lee and Wang, 2021).

`complete` fills a tensor's gaps and chooses every setting; `SignSeries` fits the
settings you give. The paper's symbols, in this package's words:

====== ==============================================================
Y      the data: `Y`, or `Observations`
Theta  the signal, E[Y], which `predict` estimates
pi     a level; the method classifies ``sgn(Y - level)``, sgn(0) = +1
H      the `resolution`, about half the number of levels
Z      a level's low-rank scores, of CP `rank` r
K      the order: the number of modes
====== ==============================================================
"""

from . import baselines, kernels, theory
from ._engine import ConvergenceWarning
from ._estimator import SignSeries
from ._observations import Observations
from .files._load import load
from .selection._complete import complete
from .selection._holdout import cross_validate
from .selection._result import Completion

__version__ = "0.1.0"

__all__ = [
    "Completion",
    "ConvergenceWarning",
    "Observations",
    "SignSeries",
    "baselines",
    "complete",
    "cross_validate",
    "kernels",
    "load",
    "theory",
]
