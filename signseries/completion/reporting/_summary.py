"""The report's words: what was chosen, what to take care of, and what the terms mean."""

import math
from dataclasses import replace

import numpy as np

from ...inputs._cells import fibre_keys
from ...inputs._structure import Structure
from ...inputs._unfilled import grid_time
from ...support._types import Array
from ..blending._choice import Choice
from ..hold_out._folds import HoldOut
from ..members._candidates import Candidate
from ..members._search import Search
from ._errors import Errors
from ._report import STANDARD_UNIT, Breakdown, Report

PAIRS_KEPT = 5000
_VERY_DIFFERENT = 3  # times the error of the usual gaps
_NO_BETTER = 0.95  # of the mean's error
_WORTH_A_WORD, _USUAL = 0.005, 0.1  # shares of the gaps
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
    "fibre": "one line of entries along a mode, such as one site's years",
    "slice": "all entries with one label, such as one site",
    "period": "the steps after which a seasonal pattern repeats",
    "twin": "the mirror image of an entry in symmetric data",
}


def _chosen(choice: Choice, held: HoldOut, search: Search) -> list[str]:
    lines, weights = [], held.kinds.shares @ choice.blend.weights
    for number in np.argsort(-weights, kind="stable"):
        member, view = choice.blend.parts[number]
        how = view.describe(held.structure)
        for line in member.describe(float(weights[number]), held.structure):
            lines.append(f"{line} ({how})" if how else line)
    if search.cut_short:
        lines.append("the time budget cut the search short")
    return lines


def cautions_on_empty_parts(structure: Structure) -> list[str]:
    """Name the slices, and count the places of a grid, in which nothing is observed."""
    if structure.gaps_are_slices:
        return []
    observations, lines = structure.observations, []
    for mode, (size, seen) in enumerate(zip(observations.shape, observations.slices, strict=True)):
        if size > len(seen):
            empty = np.setdiff1d(np.arange(min(size, len(seen) + 4)), seen)
            shown = [structure.slice_name(mode, index) for index in empty[:3]] + ["..."] * len(
                empty[3:4]
            )
            ordered = any(mode in axis.modes for axis in structure.axes)
            source = (
                "only their neighbours in order inform" if ordered else "the data cannot inform"
            )
            lines.append(
                f"nothing is observed in {size - len(seen):,} of the slices of "
                f"{structure.name(mode)} ({', '.join(shown)}); {source} their estimates"
            )
    if (time := grid_time(structure.labels)) is not None:
        places = math.prod(observations.shape) // observations.shape[time]
        places -= len(np.unique(fibre_keys(observations.indices, observations.shape, time)))
        if places:
            lines.append(
                f"{places:,} places of the grid have no value at any time; they stay empty "
                "unless asked for, and the errors leave them out"
            )
    return lines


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
    held: HoldOut, candidates: list[Candidate], choice: Choice, gain: Array, search: Search
) -> Report:
    """Return the report of one search."""
    errors, held_out = Errors(held, choice, gain, search.rng), choice.evidence.held_out
    pairs = [held.standard.forward(v, held_out.indices) for v in (held_out.values, choice.estimate)]
    manner = "shaped like the gaps" if held.shaped else "at random"
    folds = f"{choice.folds} folds" if choice.folds > 1 else "1 fold"
    kinds = errors.by_kind_of_gap()
    return Report(
        metric=search.metric,
        chosen=_chosen(choice, held, search),
        errors=errors.by_model(candidates),
        trials=search.trials,
        held_out=search.rng.permutation(np.transpose(pairs))[:PAIRS_KEPT],
        structure=[
            *held.structure.describe(),
            f"held out: {len(held_out):,} entries {manner}, in {folds}",
        ],
        gaps=kinds,
        variables=errors.by_variable(),
        cautions=_cautions_on_errors(kinds, errors.of_the_mean),
        unit="the data's units" if held.structure.variables is None else STANDARD_UNIT,
    )


def finished(report: Report, notes: list[str], cautions: list[str]) -> Report:
    """Add notes on the structure, further cautions, and the meaning of each term that is used."""
    report = replace(
        report, structure=report.structure + notes, cautions=cautions + report.cautions
    )
    text = report.summary()
    glossary = [f"{word}: {meaning}" for word, meaning in _MEANINGS.items() if word in text]
    return replace(report, glossary=glossary)
