"""The report's words: what was chosen, what to take care of, and what the terms mean."""

import math
from dataclasses import replace

import numpy as np

from ...entries._cells import count_cells, fibre_keys
from ...entries._observed import Observed
from ...modes._structure import Structure
from ...modes._unfilled import grid_time
from ...support import _checks
from ..blending._blend import Blend
from ..blending._residuals import Residuals
from ..blending._undetermined import Undetermined
from ..hold_out._folds import Folds
from ..members import MEMBERS
from ..members._protocol import Member
from ._errors import Errors
from ._record import Breakdown, Report

PAIRS_KEPT = 5000
_VERY_DIFFERENT = 3  # times the error of the usual gaps
_NO_BETTER = 0.95  # of the mean's error
_CLOSE = 1.02  # times the lowest error
_WORTH_A_WORD, _USUAL = 0.005, 0.1  # shares of the gaps
_MEANINGS = {
    "RMSE": "the root of the mean squared error",
    "MAE": "the mean absolute error",
    "held out": "known values that were hidden from the fit, to measure its error",
    "blend": "the result: the weighted average of the models under Chosen",
    "rank": "the number of patterns in a low-rank model",
    "ridge": "the penalty that shrinks a model's factors",
    "fibre": "one line of entries along a mode, such as one site's years",
    "slice": "all entries with one label, such as one site",
    "period": "the steps after which a seasonal pattern repeats",
    "twin": "the mirror image of an entry in symmetric data",
}


def describe_blend(members: list[Member], blend: Blend, structure: Structure) -> list[str]:
    """Say in words what each part is, the heaviest first."""
    lines = []
    for number in np.argsort(-blend.shares, kind="stable"):
        part = blend.parts[number]
        what, how = members[number].describe(part.fit, structure), part.describe(structure)
        lines.append(f"{blend.shares[number]:.0%} {what}" + (f" ({how})" if how else ""))
    return lines


def cautions_on_empty_parts(structure: Structure) -> list[str]:
    """Name the slices, and count the places of a grid, in which nothing is observed."""
    if structure.gaps_are_slices:
        return []
    entries, lines = structure.entries, []
    for mode, (size, seen) in enumerate(zip(entries.shape, entries.slices, strict=True)):
        if size > len(seen):
            empty = np.setdiff1d(np.arange(min(size, len(seen) + 4)), seen)
            shown = _checks.abridged(structure.slice_name(mode, index) for index in empty)
            source = "the data cannot inform"
            if mode in structure.features:
                source = "only their features inform"
            elif any(mode in axis.modes for axis in structure.axes):
                source = "only their neighbours in order inform"
            lines.append(
                f"nothing is observed in {size - len(seen):,} of the slices of "
                f"{structure.name(mode)} ({shown}); {source} their estimates"
            )
    if (time := grid_time(structure.labels)) is not None:
        places = math.prod(entries.shape) // entries.shape[time]
        places -= len(np.unique(fibre_keys(entries.indices, entries.shape, time)))
        if places:
            lines.append(
                f"{places:,} places of the grid have no value at any time; they stay empty "
                "unless asked for, and the errors leave them out"
            )
    return lines


def notes_on_censoring(whole: Structure, given: Observed) -> tuple[list[str], list[str]]:
    """Count the censored entries and the gaps, and warn of variables with no exact value."""
    if given.censored is None:
        return [], []
    sides, entries = given.censored, whole.entries
    gaps = math.prod(given.shape) - count_cells(given)
    note = (
        f"censored: {np.sum(sides < 0):,} below their limit and {np.sum(sides > 0):,} above, "
        f"beside {gaps:,} gaps; the errors are those of the gaps"
    )
    if (given.values[sides < 0] > 0).any():
        note += "; a variable with only positive values is taken to stay above 0"
    mode = len(entries.shape) - 1 if whole.variables is None else whole.variables
    unknown = np.setdiff1d(entries.slices[mode], entries.indices[entries.censored == 0, mode])
    if len(unknown) == 0:
        return [note], []
    names = _checks.abridged((whole.slice_name(mode, index) for index in unknown), 5)
    caution = (
        f"no exact value in {len(unknown):,} of the slices of {whole.name(mode)} ({names}); "
        "how far they lie beyond their limits is a guess"
    )
    _checks.warn(caution)
    return [note], [caution]


def cautions_on_undetermined(doubts: Undetermined, folds: Folds) -> list[str]:
    """Say at which gaps the held-out error does not apply, and warn if no member is determined."""
    lines, shares = [], folds.kinds.shares
    if doubts.interpolated.any():
        lines.append(
            f"the data does not determine the other models at {shares @ doubts.interpolated:.0%} "
            "of the gaps, so those are interpolated, and have interpolation's error"
        )
    if doubts.unknown.any():
        lines.append(
            f"the held-out error does not apply to {shares @ doubts.unknown:.0%} of the gaps: the "
            "data does not determine the models there, as between separate blocks or off a band. "
            "Their estimates are guesses, with the error and the intervals of a guess"
        )
        _checks.warn(lines[-1])
    return lines


def _on_the_choice(errors: dict[str, float]) -> list[str]:
    """Say why the blend is kept, if a model has a lower held-out error."""
    best = min(errors, key=errors.__getitem__)
    if errors["blend"] <= _CLOSE * errors[best]:
        return []
    return [
        f"{best} alone has a lower held-out error, but as the best of many it is partly lucky; "
        "the blend's error is cross-validated, and its weights discount the largest misses"
    ]


def _cautions_on_errors(kinds: list[Breakdown], of_the_mean: float) -> list[str]:
    lines, worst = [], max(kinds, key=lambda row: row.error)
    usual = next(
        (row for row in kinds if row is not worst and row.error and row.share > _USUAL), None
    )
    if usual and worst.error > _VERY_DIFFERENT * usual.error:
        lines.append(
            f"the overall error mixes very different gaps: expect {usual.error:.3g} for "
            f"'{usual.name}', but {worst.error:.3g} for '{worst.name}'"
        )
    for row in kinds:
        if row.held_out == 0 and row.error > 0 and row.share >= _WORTH_A_WORD:
            lines.append(f"no gap like '{row.name}' could be held out, so its error is a guess")
        elif row.error >= _NO_BETTER * of_the_mean > 0:
            lines.append(f"for '{row.name}' gaps the estimates are no better than the mean")
    return lines


def summarise(
    folds: Folds,
    residuals: Residuals,
    errors: Errors,
    by_model: dict[str, float],
    chosen: list[str],
) -> Report:
    """Return the report of one search."""
    search, hidden = folds.each[0].search, residuals.entries
    pairs = [
        folds.standard.forward(own, hidden.indices) for own in (hidden.values, residuals.blended)
    ]
    manner = "shaped like the gaps" if folds.shaped else "at random"
    count = f"{residuals.used.stop} folds" if residuals.used.stop > 1 else "1 fold"
    kinds = errors.by_kind_of_gap()
    return Report(
        metric=search.metric,
        chosen=chosen
        + _on_the_choice(by_model)
        + ["the time budget cut the search short"] * search.log.cut_short,
        errors=by_model,
        error_range=errors.range_around(by_model["blend"]),
        trials=search.log.trials,
        held_out=search.rng.permutation(np.transpose(pairs))[:PAIRS_KEPT],
        structure=[
            *folds.structure.describe(),
            f"held out: {len(hidden):,} entries {manner}, in {count}",
        ],
        gaps=kinds,
        variables=errors.by_variable(),
        cautions=_cautions_on_errors(kinds, errors.of_the_mean),
        unit="the data's units"
        if folds.structure.variables is None
        else "each variable's standard deviation",
    )


def finished(report: Report, notes: list[str], cautions: list[str]) -> Report:
    """Add notes on the structure, further cautions, and the meaning of each term that is used."""
    report = replace(
        report, structure=report.structure + notes, cautions=cautions + report.cautions
    )
    text = report.summary()
    meanings = _MEANINGS | {name: own.meaning for name, own in MEMBERS.items() if own.meaning}
    glossary = [f"{word}: {meaning}" for word, meaning in meanings.items() if word in text]
    return replace(report, glossary=glossary)
