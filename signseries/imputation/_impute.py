"""`impute`: several filled copies, which differ as much as the gaps are in doubt."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from ..completion._complete import checked_plan, complete, searching
from ..completion._in_memory import Modes, complete_in_memory
from ..completion._result import Completion
from ..completion.members._gaussian import GaussianMember
from ..completion.members._posterior import PosteriorMember
from ..inputs._libraries import is_table, to_pandas
from ..inputs._observations import Observations, as_observations
from ..support import _checks
from ._draws import Draw, draws_of

_DISTRIBUTIONS: tuple[type, ...] = (GaussianMember, PosteriorMember)


def impute(Y: Any, m: int = 20, random_state: Any = 0, **settings: Any) -> list[Any]:
    """Return `m` filled copies of `Y`, for an analysis whose results `pool` combines.

    The gaps of each copy are drawn jointly, noise included, under parameters that are
    drawn anew. The model is the Gaussian member of `complete`, in the units and seasons
    that held-out entries choose; for a large sparse tensor it is the posterior member.

    Values must be *missing at random*: whether one is missing may depend on what is
    observed, but not on the value itself. Include every variable of the later analysis,
    its outcome too.

    Parameters
    ----------
    Y : array, table, Series, DataArray, sparse array or Observations
        As for `complete`. A Dask table is gathered.
    m : int, default 20
    random_state : int, numpy.random.Generator or None, default 0
    **settings
        Any other keyword of `complete`, such as `variables`, `period` or `censored`.

    Returns
    -------
    list
        Copies in the layout of `Y`, as `Completion.fill` gives them. They keep observed
        values, signs and bounds, whole numbers, categories, symmetry and detection limits.
    """
    _checks.whole("m", m, 1)
    Y = to_pandas(Y) if is_table(Y) else Y
    given = as_observations(Y, True, settings.get("censored"), fill_text=True)
    return fit_and_draw(given, m, random_state, settings, lambda draw: draw.fill(Y))[1]


def _with_defaults(settings: dict[str, Any]) -> dict[str, Any]:
    bound = inspect.signature(complete).bind(None, **settings)
    bound.apply_defaults()
    return bound.arguments


def fit_and_draw(
    given: Observations,
    count: int,
    random_state: Any,
    settings: dict[str, Any],
    use: Callable[[Draw], Any],
) -> tuple[Completion, list[Any]]:
    """Return the fitted model, and what `use` makes of each draw."""
    own = _with_defaults(settings)
    plan = checked_plan(own["interval"], own["variables"], own["members"])
    members = [kind for kind in plan.members if kind in _DISTRIBUTIONS]
    if not members:
        raise ValueError(
            "draws need the member 'Gaussian' or 'posterior'; the others are no distributions"
        )
    plan = plan._replace(members=members, first_only=True)
    modes = Modes(own["variables"], own["ordered"], own["symmetric"], own["period"])
    resources = (own[name] for name in ("time_budget", "n_jobs", "executor", "progress"))
    with searching(own["metric"], random_state, *resources) as search:
        result, blend, whole = complete_in_memory(given, modes, plan, search)
        if not isinstance(blend.parts[0].member, tuple(members)):
            raise ValueError("too few values are observed to say how uncertain the others are")
        part = blend.parts[int(np.argmax(blend.weights.sum(axis=0)))]
        copies = []
        for draw in draws_of(part, given, whole, count, search):
            copies.append(use(draw))
            search.lap("drawing")
    return result, copies
