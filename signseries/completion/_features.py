"""Side information: empty slices are estimated from the known ones with like features.

The known slices are summed up by a few components, and those are regressed on the features.
Slices that are held out whole say how far to trust that, and how wide its intervals are.
"""

from dataclasses import replace

import numpy as np

from ..entries._cells import in_blocks, slice_of
from ..entries._censoring import drawn_beyond
from ..entries._errors import POWERS, plain_error
from ..entries._observed import Observed, changed, joined, subset
from ..entries._scaling import Scaling
from ..models._kriging import krige
from ..modes._structure import Structure
from ..noise._noise import plain_noise
from ..support import _checks
from ..support._types import Array
from ._completed import Completed
from ._search import Search
from .blending._blend import Blend
from .blending._slice_regression import SliceRegression, in_slices
from .hold_out._fold import Fold
from .reporting._record import Report

_MOST_KNOWN, _MOST_DONORS = 1500, 200  # slices
_PROBES = 256  # places, at which the slices are compared
_COMPONENTS = 4
_FEWEST_KNOWN = 12  # slices, of which some can be held out
_GROUPS, _FOLDS = 6, 3  # a sixth of the slices is held out, three times
_COSTLY = 300_000  # entries, from which once will do
_CHANCE = 1.5  # standard errors, by which the features must help
_FAR = 1.0  # standard deviations of a feature, beyond its range
_TOGETHER = 10  # entries of a slice, that count as one independent miss


def _informed(
    blend: Blend, whole: Structure, mode: int, slices: Array, rng: np.random.Generator
) -> SliceRegression:
    """Express some slices by those in which `whole` has entries."""
    entries, features = whole.entries, np.nan_to_num(whole.features[mode])
    for axis in whole.axes:
        if axis.modes == (mode,):
            places = (axis.positions - axis.positions.mean()) / axis.positions.std()
            features = np.column_stack([features, places])
    known = rng.permutation(entries.slices[mode])[:_MOST_KNOWN]
    probes = entries.indices[rng.integers(len(entries), size=_PROBES)]
    standard = Scaling(mode=whole.variables).fitted(entries)
    table = in_slices(blend.estimate, probes, mode, known).T / standard.at(standard.spread, probes)
    scores = np.linalg.svd(table - table.mean(axis=0), full_matrices=False)[0][:, :_COMPONENTS]
    expected = [krige(features[known], own, features[slices]) for own in scores.T]
    donors = np.column_stack([np.ones(len(known)), scores])[:_MOST_DONORS]
    loads = np.column_stack([np.ones(len(slices)), *expected]) @ np.linalg.pinv(donors)
    return SliceRegression(mode, slices, known[:_MOST_DONORS], loads, 1.0)


def _held_out(
    found: Completed, whole: Structure, mode: int, empty: Array, search: Search
) -> tuple[Observed, Array, Array]:
    """Return the entries of some slices, and their estimates without and with the features.

    Those slices lose the features that the `empty` ones lack.
    """
    entries, shuffled = whole.entries, search.rng.permutation(whole.entries.slices[mode])
    hidden, plain, informed = [], [], []
    for number in range(_FOLDS if len(entries) < _COSTLY else 1):
        slices = np.sort(shuffled[number::_GROUPS])
        held = np.isin(entries.indices[:, mode], slices)
        features = whole.features[mode].copy()
        features[slices] += 0 * features[search.rng.choice(empty, len(slices))]  # NaN spreads
        known = whole.features | {mode: features}
        rest = replace(whole, entries=subset(entries, ~held), features=known)
        pairs = zip(found.blend.parts, found.members, strict=True)
        parts = [part.refitted(member, Fold(rest, search)) for part, member in pairs]
        pattern = found.blend.pattern and found.blend.pattern.with_entries(rest.entries)
        blend = replace(found.blend, parts=tuple(parts), pattern=pattern, settled=None, informed=())
        better = replace(blend, informed=(_informed(blend, rest, mode, slices, search.rng),))
        hidden.append(subset(entries, held))
        plain.append(in_blocks(blend.estimate, hidden[-1].indices))
        informed.append(in_blocks(better.estimate, hidden[-1].indices))
    return joined(hidden), np.concatenate(plain), np.concatenate(informed)


def _weight(misses: Array, moves: Array, slices: Array) -> float:
    """Return the share of the moves that best mends the misses, less what chance would give."""
    if (total := moves @ moves) == 0:
        return 0.0
    best = misses @ moves / total
    error = np.linalg.norm(np.bincount(slices, (misses - best * moves) * moves)) / total
    return float(min(best - (_CHANCE * error) ** 2 / best, 1)) if best > _CHANCE * error else 0.0


def _with_error(report: Report, name: str, count: int, error: float) -> Report:
    """Return the report with another error for one kind of gap."""
    if not any(row.name == name for row in report.gaps):
        return report
    gaps = [
        row._replace(held_out=count, error=error) if row.name == name else row
        for row in report.gaps
    ]
    power = POWERS[report.metric]
    overall = sum(row.share * row.error**power for row in gaps) ** (1 / power)
    ratio = overall / (report.errors["blend"] or 1)
    span = report.error_range and (ratio * report.error_range[0], ratio * report.error_range[1])
    cautions = [line for line in report.cautions if f"'{name}'" not in line]
    return replace(
        report,
        gaps=gaps,
        errors=report.errors | {"blend": overall},
        error_range=span,
        cautions=cautions,
    )


def _extrapolated(whole: Structure, mode: int, empty: Array) -> list[str]:
    """Warn of empty slices whose features lie far outside the range of the known ones."""
    features = np.nan_to_num(whole.features[mode])
    known = features[whole.entries.slices[mode]]
    outside = np.abs(features[empty] - features[empty].clip(known.min(0), known.max(0)))
    if not (far := (outside > _FAR * known.std(axis=0) + 1e-9).any(axis=1)).any():
        return []
    caution = (
        f"the features of {far.sum():,} empty slices of {whole.name(mode)} lie far outside those "
        "of the known ones, so the reported error and the intervals do not apply to them"
    )
    _checks.warn(caution)
    return [caution]


def _along(found: Completed, whole: Structure, mode: int, search: Search) -> tuple[Completed, str]:
    """Use one mode's features, and say what they did."""
    entries, intervals = whole.entries, found.intervals
    empty = np.setdiff1d(np.arange(entries.shape[mode]), entries.slices[mode])
    if len(empty) == 0:
        return found, "no slice is empty, so none needs them"
    blank = np.isnan(whole.features[mode][empty]).all(axis=1)
    if len(empty := empty[~blank]) == 0:
        return found, "not used, since the empty slices have none"
    if len(entries.slices[mode]) < _FEWEST_KNOWN or intervals.noise is None:
        return found, f"not used, since fewer than {_FEWEST_KNOWN} slices have values"
    held, plain, informed = _held_out(found, whole, mode, empty, search)
    units = intervals.standard.at(intervals.standard.spread, held.indices)
    held = drawn_beyond(informed, held, units, slice_of(held.indices, whole.variables), search.rng)
    weight = _weight(
        (held.values - plain) / units, (informed - plain) / units, held.indices[:, mode]
    )
    if weight == 0:
        return found, "tried on slices held out whole, and of no help"
    estimates, count = plain + weight * (informed - plain), len(held) / _TOGETHER
    noise = plain_noise(
        estimates, held, count, units, intervals.noise.possible, search.metric == "rmse"
    )
    own = replace(_informed(found.blend, whole, mode, empty, search.rng), weight=weight)
    scaled = changed(held, values=held.values / units)
    before, after = (
        plain_error(each / units, scaled, search.metric) for each in (plain, estimates)
    )
    power, name = POWERS[search.metric], f"empty slice of {whole.name(mode)}"
    mixed = float(np.mean(np.where(blank, before, after) ** power) ** (1 / power))
    report = _with_error(found.report, name, len(held), mixed)
    found = found._replace(
        blend=replace(found.blend, informed=(*found.blend.informed, own)),
        intervals=replace(intervals, of_informed=(*intervals.of_informed, noise)),
        report=replace(report, cautions=report.cautions + _extrapolated(whole, mode, empty)),
    )
    return (
        found,
        f"{weight:.0%} of the weight in {len(empty):,} empty slices; on slices held out whole, "
        f"the error falls from {before:.3g} to {after:.3g}",
    )


def with_features(
    found: Completed, whole: Structure, search: Search
) -> tuple[Completed, list[str]]:
    """Return the result with every mode's features in use, and a note on each."""
    notes = []
    for mode in whole.features:
        found, note = _along(found, whole, mode, search)
        notes.append(f"features of {whole.name(mode)}: {note}")
    return found, notes
