"""Tensor completion by sign series (Lee and Wang, 2021).

`complete` fills a tensor's gaps and chooses every setting; `SignSeries` fits the
settings you give; `SingleIndex` finds components; `algorithm1` is the method on one page.
The paper's symbols, in this package's words:

- Y is the data: `Y`, or `Observations`.
- Theta is the signal, the expected value of Y, which `predict` estimates.
- pi is a level. The method classifies ``sgn(Y - level)``, with sgn(0) = +1.
- H is the `resolution`, about half the number of levels.
- Z holds one level's scores, a CP tensor whose `rank` is r.
- K is the order: the number of modes.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from . import algorithm1, baselines, kernels, theory
from .api._cross_validation import cross_validate
from .api._load import load
from .api._rank_curve import rank_curve
from .api._sign_series import SignSeries
from .api._single_index import SingleIndex
from .components._components import Components
from .imputation._pool import pool
from .solver._engine import ConvergenceWarning
from .sources._adapters import Observations
from .storage import _old_pickles
from .support import _public
from .support._public import _blank  # noqa: F401

if TYPE_CHECKING:
    from .api._complete import complete
    from .api._impute import impute
    from .api._imputer import Imputer
    from .api._result import Completion

# These load `completion/`, of which the low-rank estimators need nothing.
_LATE = {
    "complete": "_complete",
    "impute": "_impute",
    "Imputer": "_imputer",
    "Completion": "_result",
}

__version__ = "0.6.0"

__all__ = [
    "Completion",
    "Components",
    "ConvergenceWarning",
    "Imputer",
    "Observations",
    "SignSeries",
    "SingleIndex",
    "algorithm1",
    "baselines",
    "complete",
    "cross_validate",
    "impute",
    "kernels",
    "load",
    "pool",
    "rank_curve",
    "theory",
]

_public.publish(globals())
_old_pickles.install()


def __getattr__(name: str) -> Any:
    if name not in _LATE:
        raise AttributeError(f"module 'signseries' has no attribute {name!r}")
    return getattr(import_module(f".api.{_LATE[name]}", __name__), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *_LATE})
