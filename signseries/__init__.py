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

from . import _released, baselines, kernels, theory
from .completion._complete import complete
from .completion._cross_validation import cross_validate
from .completion._result import Completion
from .files._load import load
from .imputation._impute import impute
from .imputation._pool import pool
from .inputs._observations import Observations
from .models.series._sign_series import SignSeries
from .solver._engine import ConvergenceWarning

__version__ = "0.3.0"

__all__ = [
    "Completion",
    "ConvergenceWarning",
    "Observations",
    "SignSeries",
    "baselines",
    "complete",
    "cross_validate",
    "impute",
    "kernels",
    "load",
    "pool",
    "theory",
]

# Pickles then name the public place, wherever the code lives.
_PUBLIC = {name: globals()[name] for name in __all__ if callable(globals()[name])}
for _thing in _PUBLIC.values():
    _thing.__module__ = __name__
_released.install(_PUBLIC)
