"""`complete` for entries that one machine holds."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from ..inputs._observations import Observations
from ..inputs._seasons import Season, propose_seasons
from ..inputs._structure import Structure, find_structure
from ..inputs._suspects import check_values
from ..models._predictor import warn_of_missing_slices
from ..models.gaussian._layout import independent_mode
from ..solver._factors import Rows
from ._result import Completion
from ._steps import Plan, run_steps
from ._units import candidate_units
from .blending._blend import Blend
from .blending._choice import refit
from .hold_out._sample import for_search
from .intervals._censored import estimate_censored, notes_on_censoring
from .members._search import Search
from .reporting._summary import cautions_on_empty_parts, finished


class Modes(NamedTuple):
    """What the user says of the modes; see `complete`."""

    variables: Any
    ordered: Any
    symmetric: Any
    period: Any


class Fitted(NamedTuple):
    """The result, and what it was made from."""

    result: Completion
    blend: Blend
    whole: Structure


def complete_in_memory(given: Observations, modes: Modes, plan: Plan, search: Search) -> Fitted:
    """Find the structure, run the steps on a sample if the tensor is large, and refit on all."""
    whole = find_structure(given, modes.variables, modes.ordered, modes.symmetric)
    seasons = propose_seasons(whole, modes.period)
    cautions = check_values(given) + cautions_on_empty_parts(whole)
    ordered = {mode for axis in whole.axes for mode in axis.modes}
    if not whole.gaps_are_slices:
        warn_of_missing_slices(Rows.of(whole.observations), whole.labels, ordered)
    whole = replace(
        whole, independent=independent_mode(whole.observations.shape, whole.axes, whole.variables)
    )
    on_limits, limit_cautions = notes_on_censoring(whole, given)
    plan, left_out = plan.suited_to(whole)
    options = candidate_units(whole, plan.curves)  # a sample cannot vouch for the signs
    sample = for_search(whole, search.budget, search.rng)
    blend, intervals, report = run_steps(
        sample,
        options,
        [sample.season(own) for own in seasons],
        plan,
        search,
        partial(refit, whole=whole, search=search),
    )
    notes = _on_periods(seasons, blend, whole) + on_limits + left_out + sample.notes
    beyond = None
    if given.censored is not None:
        beyond = estimate_censored(given, whole, blend, search.metric, plan.coverage)
    report = finished(report, notes, cautions + limit_cautions)
    result = Completion(blend, intervals, report, whole.labels, whole.arrangement, beyond)
    return Fitted(result, blend, whole)


def _on_periods(tried: list[Season], blend: Blend, whole: Structure) -> list[str]:
    """Name the periods that the blend uses, or else those that did not help."""
    used = [part.view.season for part in blend.parts if part.view.season]
    for seasons, verdict in ((used, ""), (tried, ", tried and of no help")):
        if periods := sorted({season.period for season in seasons} - {1}):
            steps = " and ".join(map(str, periods))
            return [f"period: {steps} steps of {whole.name(seasons[0].mode)}{verdict}"]
    return []
