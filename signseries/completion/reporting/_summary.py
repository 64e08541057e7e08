"""From a finished selection to its report."""

import math

import numpy as np

from ..inputs._cells import fibre_keys
from ..inputs._structure import Structure
from ..inputs._unfilled import grid_time
from ..models._means import FibreMean, GlobalMean
from ..support._types import Array
from ._blend import Blend
from ._evidence import Evidence
from ._report import STANDARD_UNIT, Breakdown, Report
from ._selection import Selection
from ._units import slice_of

PAIRS_KEPT = 5000
_MOST_VARIABLES = 1000  # with an error of their own
_MEANINGS = {
    "RMSE": "the root of the mean squared error",
    "MAE": "the mean absolute error",
    "held out": "known values that were hidden from the fit, to measure its error",
    "blend": "the result: the weighted average of the models under Chosen",
    "series": "the sign series, which cuts the data at many levels and fits each",
    "Gaussian": "a normal distribution, with correlations learned along each mode",
    "CP": "a low-rank decomposition; the posterior averages many plausible ones",
    "rank": "the number of patterns in a low-rank model",
    "ridge": "how strongly a model is pulled towards a plain one",
    "prior": "how strongly correlations are pulled towards plain ones",
    "fibre": "one line of entries along a mode, such as one site's years",
    "slice": "all entries with one label, such as one site",
    "twin": "the mirror image of an entry in symmetric data",
}


class _Errors:
    """Turns held-out misses into the error to expect on the real gaps."""

    def __init__(self, evidence: Evidence, estimate: Array, blind: float) -> None:
        self.power, self.shares = evidence.power, evidence.kinds.shares
        self.misses = np.abs(evidence.misses(estimate))
        self.by_kind = evidence.typical(self.misses, self.power, blind) * evidence.refit_gain

    def over(self, kinds: Array | slice = slice(None)) -> float:
        losses = self.by_kind[kinds] ** self.power
        return float(np.average(losses, weights=self.shares[kinds]) ** (1 / self.power))


def _first_fold_estimates(selection: Selection) -> dict[str, Array]:
    """Return each member's best estimate, and the plain means', on the first fold."""
    estimates = {}
    for candidate in sorted(selection.candidates, key=lambda c: -c.error):
        estimates[candidate.part.member.name] = candidate.estimates[0]
    standard, fold = selection.standard, selection.splits[0]
    for name, baseline in (("fibre mean", FibreMean()), ("global mean", GlobalMean())):
        estimate = baseline.fit(standard.apply(fold.training)).predict(fold.held_out.indices)
        estimates[name] = standard.back(estimate, fold.held_out.indices)
    return estimates


def _twin_share(selection: Selection) -> float:
    """Return the share of the gaps whose twin is observed."""
    lone, seen = selection.structure.arrangement.lone, selection.folds.pattern.seen
    if lone is None or seen is None:
        return 0.0
    return len(lone) / (len(lone) + seen.size - np.count_nonzero(seen))


def _by_kind(selection: Selection, evidence: Evidence, errors: _Errors) -> list[Breakdown]:
    names, known = np.array(evidence.kinds.names(selection.structure)), _twin_share(selection)
    rows = [Breakdown("twin observed", known, 0, 0.0)] if known else []
    for name in dict.fromkeys(names[errors.shares > 0].tolist()):
        own = names == name
        share, count = (1 - known) * errors.shares[own].sum(), own[evidence.kind].sum()
        rows.append(Breakdown(name, float(share), int(count), errors.over(own)))
    return sorted(rows, key=lambda row: -row.share)


def _by_variable(selection: Selection, evidence: Evidence, errors: _Errors) -> list[Breakdown]:
    structure, rows = selection.structure, []
    mode, observations = structure.variables, structure.observations
    if mode is None or observations.shape[mode] > _MOST_VARIABLES:
        return []
    seen, size = selection.folds.pattern.seen, observations.shape[mode]
    gaps = np.ones(size) if seen is None else (~np.moveaxis(seen, mode, 0)).reshape(size, -1).sum(1)
    # Weighed to the real gaps' mixture of kinds.
    weights = (
        evidence.weights * (errors.shares + 1e-9)[evidence.kind] / evidence.masses[evidence.kind]
    )
    for index, spread in enumerate(selection.standard.spreads):
        own, error = slice_of(evidence.held_out.indices, mode) == index, math.nan
        if own.any():
            loss = np.average(
                (errors.misses * evidence.refit_gain[evidence.kind])[own] ** errors.power,
                weights=weights[own],
            )
            error = float(spread * loss ** (1 / errors.power))
        share = float(gaps[index] / max(gaps.sum(), 1))
        rows.append(Breakdown(structure.slice_name(mode, index), share, int(own.sum()), error))
    return rows


def _chosen(selection: Selection, blend: Blend) -> list[str]:
    structure, lines = selection.structure, []
    weights = selection.kinds.shares @ blend.weights
    for number in np.argsort(-weights, kind="stable"):
        member, units = blend.parts[number]
        how = units.describe(structure)
        own = member.describe(float(weights[number]), structure)
        lines += [f"{line} ({how})" if how else line for line in own]
    if selection.search.cut_short:
        lines.append("the time budget cut the search short")
    return lines


def _validation(selection: Selection, evidence: Evidence) -> str:
    shape = "shaped like the gaps" if selection.folds.shaped else "at random"
    folds = max(len(candidate.estimates) for candidate in selection.candidates)
    return f"held out: {len(evidence.kind):,} entries {shape}, in {folds} fold{'s' * (folds > 1)}"


def _cautions(structure: Structure, kinds: list[Breakdown], blind: float) -> list[str]:
    observations, lines = structure.observations, []
    for mode, (size, seen) in enumerate(zip(observations.shape, observations._slices, strict=True)):
        if size > len(seen) and not structure.sampled:
            empty = np.setdiff1d(np.arange(min(size, len(seen) + 3)), seen)[:3]
            shown = ", ".join(structure.slice_name(mode, index) for index in empty)
            ordered = any(mode in axis.modes for axis in structure.axes)
            source = (
                "only their neighbours in order inform" if ordered else "the data cannot inform"
            )
            lines.append(
                f"nothing is observed in {size - len(seen):,} of the slices of "
                f"{structure.name(mode)} ({shown}{', ...' * (size - len(seen) > 3)}); "
                f"{source} their estimates"
            )
    if (time := grid_time(structure.labels)) is not None:
        places = math.prod(observations.shape) // observations.shape[time]
        places -= len(np.unique(fibre_keys(observations.indices, observations.shape, time)))
        if places:
            lines.append(
                f"{places:,} places of the grid have no value at any time; they stay empty "
                "unless asked for, and the errors leave them out"
            )
    worst = max(kinds, key=lambda row: row.error, default=None)
    others = [row for row in kinds if row is not worst and row.error > 0 and row.share > 0.1]
    if worst and others and worst.error > 3 * (usual := others[0]).error:
        lines.append(
            f"the overall error mixes very different gaps: expect {usual.error:.3g} for "
            f"'{usual.name}', but {worst.error:.3g} for '{worst.name}'"
        )
    for row in kinds:
        if row.held_out == 0 and row.error > 0 and row.share >= 0.005:
            lines.append(f"no gap like '{row.name}' could be held out, so its error is a guess")
        elif row.error >= 0.95 * blind > 0:
            lines.append(f"for '{row.name}' gaps the estimates are no better than the mean")
    return lines


def summarise(
    selection: Selection,
    blend: Blend,
    evidence: Evidence,
    estimate: Array,
    whole: Structure,
    notes: list[str],
) -> Report:
    """Return the report, given the blend's held-out estimates."""
    search, standard = selection.search, selection.standard
    first = Evidence(selection.judges[:1], selection.folds.shaped, search.rng)
    estimates = _first_fold_estimates(selection)
    losses = np.abs(first.misses(estimates["global mean"])) ** first.power
    blind = float(np.average(losses, weights=first.weights) ** (1 / first.power))
    own = _Errors(evidence, estimate, blind)
    unknown = (1 - _twin_share(selection)) ** (1 / own.power)
    overall = unknown * own.over()
    # Not every member saw every fold, so those are set against the blend on the first.
    reference = _Errors(first, selection.first_estimate, blind).over()
    ratio = unknown * float(np.clip(own.over() / reference, 0.5, 2) if reference else 1)
    errors = {name: ratio * _Errors(first, e, blind).over() for name, e in estimates.items()}
    finals = [(_Errors(evidence, e, blind).over(), name) for name, e in selection.finalists]
    errors |= {name: unknown * error for error, name in sorted(finals, reverse=True)}
    held_out = evidence.held_out
    pairs = np.transpose(
        [standard.forward(v, held_out.indices) for v in (held_out.values, estimate)]
    )
    kinds = _by_kind(selection, evidence, own)
    report = Report(
        search.metric,
        _chosen(selection, blend),
        {"blend": overall, **dict(sorted(errors.items(), key=lambda item: item[1]))},
        search.trials,
        search.rng.permutation(pairs)[:PAIRS_KEPT],
        [*selection.structure.describe(), _validation(selection, evidence), *notes],
        kinds,
        _by_variable(selection, evidence, own),
        _cautions(whole, kinds, blind),
        "the data's units" if whole.variables is None else STANDARD_UNIT,
    )
    text = report.summary()
    report.glossary.extend(f"{word}: {m}" for word, m in _MEANINGS.items() if word in text)
    return report
