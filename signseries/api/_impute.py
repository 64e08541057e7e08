"""`impute`: multiple imputation, by draws from the predictive distribution of the gaps."""

import inspect
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..completion._steps import complete_entries
from ..entries._cells import Estimate
from ..entries._observed import Observed
from ..imputation._draws import beyond_limits, draws_of
from ..modes._outliers import without_outliers
from ..modes._structure import Structure, find_structure
from ..solver._engine import Resources
from ..sources._layout import Layout
from ..sources._libraries import is_table, to_pandas
from ..support import _checks
from ..support._public import public
from ..support._types import Array
from ._complete import complete, searching
from ._estimator import read_to_fit
from ._predictor import Predictor
from ._result import Completion


class _Draw(Predictor):
    """One plausible tensor, whose `fill` makes one copy."""

    def __init__(
        self, drawn: Estimate, given: Observed, whole: Structure, labels: Layout | None
    ) -> None:
        self._drawn, self.shape_, self.labels_ = drawn, given.shape, labels
        if given.censored is not None:
            self.beyond_ = beyond_limits(drawn, given, whole)

    def _estimate(self, indices: Array) -> Array:
        return self._drawn(indices)


@public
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
    told = settings.get("censored"), settings.get("keep_codes", False)
    given, labels = read_to_fit(Y, *told, None, None, fill_text=True)
    return fit_and_draw(given, labels, m, random_state, settings, lambda draw: draw.fill(Y))[1]


def fit_and_draw(
    given: Observed,
    labels: Layout | None,
    count: int,
    random_state: Any,
    settings: dict[str, Any],
    use: Callable[[Predictor], Any],
) -> tuple[Completion, list[Any]]:
    """Return the fitted model, and what `use` makes of each draw."""
    bound = inspect.signature(complete).bind(None, **settings)
    bound.apply_defaults()
    own = bound.arguments
    if own["features"] is not None:
        raise ValueError("impute takes no features; make them columns of the table")
    modes = own["variables"], own["ordered"], own["symmetric"], own["period"]
    checked = (
        own["metric"],
        own["interval"],
        modes,
        own["members"],
        own["time_budget"],
        random_state,
    )
    with searching(*checked, Resources(own["n_jobs"], own["executor"], own["progress"])) as search:
        search = replace(search, members=[m for m in search.members if m.draws], first_only=True)
        if not search.members:
            raise ValueError(
                "draws need the member 'Gaussian' or 'posterior'; the others cannot draw"
            )
        whole = without_outliers(find_structure(given, labels, *modes[:3]))
        found, copies = complete_entries(given, whole, search), []
        if found.members[0] not in search.members:
            raise ValueError("too few values are observed to say how uncertain the others are")
        part = found.blend.parts[int(np.argmax(found.blend.weights.sum(axis=0)))]
        for drawn in draws_of(part, whole, count, search):
            copies.append(use(_Draw(drawn, given, whole, labels)))
            search.log.lap("drawing")
    return Completion(found, labels), copies
