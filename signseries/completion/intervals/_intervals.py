"""Prediction intervals: the estimate, plus or minus a calibrated width.

A width is a product of effects, learned from the blend's held-out errors: of the kind
of gap, of the estimate's size, and of each slice that the entry lies in. Each kind's
factor is then set so that the wanted share of its held-out entries is covered, judging
every entry by effects that were learned without its fibre.
"""

from dataclasses import dataclass

import numpy as np

from ..inputs._cells import look_up
from ..support import _checks
from ..support._state import State
from ..support._types import Array
from ._blend import Blend
from ._evidence import GROUPS, Evidence
from ._quantile_intervals import QuantileIntervals
from ._units import Limits, Units, slice_of

_SHRINKAGES = (256.0, 64.0, 16.0, 4.0)  # imagined typical entries per slice or size
_SIZES = 12  # classes of the estimate's size
_BORROWED = 25.0  # independent entries that the coverage of all kinds together is worth


def _class_of(source: int, cuts: Array, indices: Array, standard: Array) -> Array:
    """Return each entry's index in mode `source`, or for -1 the class of its estimate."""
    return cuts.searchsorted(standard) if source < 0 else indices[:, source]


@dataclass(frozen=True)
class Intervals:
    """Intervals within `limits`, around a blend's estimate."""

    coverage: float
    limits: Limits
    standard: Units  # puts all variables on one scale
    widths: Array  # for each kind of gap
    cuts: Array  # between the classes of the standardised estimate
    effects: tuple[tuple[int, Array, Array], ...]  # (source, its sorted classes, their factors)

    def ends(self, blend: Blend, indices: Array) -> Array:
        """Return ``[entry, (lower, upper)]`` at checked coordinates."""
        centre, standard = blend.estimate(indices), self.standard
        width = (
            self.widths[blend.kind_of(indices)] * standard.spreads[slice_of(indices, standard.mode)]
        )
        sizes = standard.forward(centre, indices)
        for source, classes, factors in self.effects:
            places, found = look_up(classes, _class_of(source, self.cuts, indices, sizes))
            width *= np.where(found, factors[places], 1)
        return np.column_stack([self.limits.clip(centre + s * width, indices) for s in (-1, 1)])

    def to_state(self) -> State:
        """Describe the intervals with plain arrays and JSON."""
        return vars(self) | {"limits": vars(self.limits), "standard": vars(self.standard)}

    @staticmethod
    def from_state(state: State) -> "Intervals | QuantileIntervals":
        """Undo `to_state`, of this class or of the one that version 1 had."""
        if "series" in state:
            return QuantileIntervals.from_state(state)
        effects = []
        for source, classes, factors in state["effects"]:
            classes, factors = _sizes("the classes", classes), _sizes("the effects", factors)
            if len(classes) != len(factors) or len(classes) == 0 or (np.diff(classes) <= 0).any():
                raise ValueError("the intervals' effects do not match their classes")
            effects.append((_checks.whole("an effect's mode", source, -1), classes, factors))
        cuts = _checks.finite_array("the cuts", state["cuts"], 1e308)
        if cuts.ndim != 1 or (np.diff(cuts) < 0).any():
            raise ValueError("the intervals' cuts are not in order")
        standard = state["standard"]
        return Intervals(
            _checks.share("the coverage", state["coverage"]),
            Limits(**state["limits"]),
            Units(**{**standard, "powers": tuple(standard["powers"])}),
            _sizes("the widths", state["widths"]),
            cuts,
            tuple(effects),
        )

    def fits(self, blend: Blend) -> bool:
        """Tell whether these can be the intervals of `blend`."""
        Limits.from_state(vars(self.limits), blend.shape)
        Units.from_state(vars(self.standard), blend.shape)
        if any(source >= len(blend.shape) for source, _, _ in self.effects):
            return False
        return len(self.widths) == len(blend.weights) and self.limits.mode == blend.limits.mode


def _sizes(name: str, stored: Array) -> Array:
    sizes = _checks.finite_array(name, stored, 1e308)
    if sizes.ndim != 1 or (sizes < 0).any():
        raise ValueError(f"{name} of the intervals must be a list of numbers from 0")
    return sizes


def _effect(evidence: Evidence, ratios: Array, classes: Array) -> tuple[Array, Array, Array] | None:
    """Return classes, their factors, and each entry's factor as learned without its group.

    None if no amount of shrinkage makes the classes predict the errors' sizes.
    """
    distinct, members = np.unique(classes, return_inverse=True)
    own = np.unique(members * GROUPS + evidence.group, return_inverse=True)[1]
    sizes = evidence.weights * ratios
    sums, masses = np.bincount(members, sizes), np.bincount(members, evidence.weights)
    other_sums = sums[members] - np.bincount(own, sizes)[own]
    other_masses = masses[members] - np.bincount(own, evidence.weights)[own]
    best, lowest = None, 0.995 * sizes.mean()
    for shrinkage in _SHRINKAGES:
        factors = (other_sums + shrinkage) / (other_masses + shrinkage)
        # Minus the log likelihood of Laplace errors with these scales.
        loss = np.mean(evidence.weights * np.log(factors) + sizes / factors)
        if loss < lowest:
            best, lowest = (distinct, (sums + shrinkage) / (masses + shrinkage), factors), loss
    return best


def _quantile(scores: Array, weights: Array, share: float) -> float:
    order = np.argsort(scores)
    place = np.searchsorted(np.cumsum(weights[order]), share * weights.sum())
    return float(scores[order[min(place, len(order) - 1)]])


def _is_discrete(values: Array) -> bool:
    return len(np.unique(values)) <= min(len(values) / 20, 50)


def fit_intervals(
    evidence: Evidence, estimate: Array, coverage: float, limits: Limits, standard: Units
) -> Intervals:
    """Learn the widths from the blend's estimates of the held-out entries."""
    held_out, kind = evidence.held_out, evidence.kind
    misses, sizes = np.abs(evidence.misses(estimate)), standard.forward(estimate, held_out.indices)
    blind = np.abs(
        evidence.misses(standard.back(np.full(len(kind), sizes.mean()), held_out.indices))
    )
    cuts = np.unique(np.quantile(sizes, np.arange(1, _SIZES) / _SIZES))

    def by_kind(errors: Array) -> Array:
        typical = evidence.typical(errors, 1, float(blind.mean()))
        return np.maximum(typical, 1e-6 * typical.max() + 1e-300)

    effects = []
    for source in range(-1, len(held_out.shape)):
        classes = _class_of(source, cuts, held_out.indices, sizes)
        if found := _effect(evidence, misses / by_kind(misses)[kind], classes):
            effects.append((source, *found[:2]))
            misses = misses / found[2]
    widths = by_kind(misses)
    scores, discrete = misses / widths[kind], _is_discrete(held_out.values)

    def factor(own: Array, weights: Array, count: float) -> float:
        # Few entries may have been lucky. On discrete data the promise is "never below".
        luck = (2.5 if discrete else 0.5) * (coverage * (1 - coverage) / count) ** 0.5
        # A few long fibres must not push the share up to their single worst entry.
        share = min(coverage * (1 + 1 / count) + luck, 1 - (1 - coverage) / 5)
        return _quantile(scores[own], weights[own], share)

    mixture = evidence.weights * evidence.importance[kind] / evidence.masses[kind]
    overall = factor(
        kind >= 0, mixture, 1 / (evidence.importance**2 / np.maximum(evidence.counts, 1)).sum()
    )
    for number, count in enumerate(evidence.counts):
        own = factor(kind == number, evidence.weights, count) if count else 0.0
        widths[number] *= (count * own + _BORROWED * overall) / (count + _BORROWED)
    # The allowance keeps a value that ties with an end inside, despite rounding.
    widths *= 1 + 2.5 / (evidence.counts + 5)  # as Student's t allows for an uncertain scale
    widths *= (1 if discrete else evidence.refit_gain) * (1 + 1e-9)
    return Intervals(coverage, limits, standard, widths, cuts, tuple(effects))
