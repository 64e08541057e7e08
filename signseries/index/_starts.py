"""Where a fit begins. The link can hide a poor start, so several kinds of start compete."""

from functools import partial
from typing import NamedTuple

import numpy as np

from ..entries._quantiles import mid_ranks
from ..entries._sharded import revalued
from ..support._types import Array
from ._fit import Fit, IndexEngine
from ._model import CURVED, LINEAR, STRAIGHT

_SPARE = 3  # components above the wanted rank, which let a fit leave poor local optima
_FAR_FROM_ZERO = 1e3  # spreads, from which float32 cannot build the mean out of components


class Start(NamedTuple):
    """A kind of start: a few sweeps with a straight link, and then a link of some `form`."""

    form: str
    ranked: bool = False  # those sweeps see only the values' order, which no extreme value rules
    sign: int = 1


def starts_for(engine: IndexEngine) -> list[Start]:
    """Return the kinds of start that suit the settings, the simplest first."""
    forms, nonnegative = engine.settings.forms, engine.settings.nonnegative
    if len(forms) == 1:
        return [Start(forms[0])]
    starts = [Start(LINEAR)] * (abs(engine.mean) < _FAR_FROM_ZERO * engine.scaling.spread)
    if CURVED not in forms:
        return [*starts, Start(STRAIGHT)]
    starts.append(Start(CURVED, ranked=True))
    # Any mode that is free can take the sign of a falling link.
    return starts + [Start(CURVED, True, -1)] * (len(nonnegative) == len(engine.rows.shape))


def _ranks(ordered: Array, indices: Array, values: Array, flags: Array) -> Array:
    return mid_ranks(values, ordered)


def _straight(engine: IndexEngine, start: Start, rank: int) -> Fit:
    """Fit a straight link. A learned intercept later moves to where Z has the lowest rank."""
    intercept = engine.range[start.sign < 0] if engine.settings.nonnegative else engine.mean
    fixed = start.form != STRAIGHT and not start.ranked
    return engine.from_random(
        rank, engine.line(0.0 if fixed else intercept, start.sign), start.form
    )


def first_fit(engine: IndexEngine, start: Start, rank: int) -> Fit:
    """Return a rough fit from random factors."""
    if not start.ranked:
        return engine.rough(_straight(engine, start, rank))
    ranked = revalued(engine.entries, partial(_ranks, np.sort(engine.sample.values)))
    with IndexEngine(ranked, engine.settings, engine.resources, engine.rng) as other:
        fit = _straight(other, start, rank)
    return engine.rough(fit)


def at_rank(engine: IndexEngine, start: Start, rank: int) -> Fit:
    """Return a rough fit, which begins with spare components and loses them one by one."""
    fit = first_fit(engine, start, rank + _SPARE)
    while fit.rank > rank:
        fit = engine.rough(engine.pruned(fit, fit.rank - 1))
    return fit


def fresh_like(engine: IndexEngine, start: Start, like: Fit) -> Fit:
    """Return a fit from new random factors, with the rank, the form and the ridge of another."""
    start = start if like.form == CURVED else Start(like.form, sign=like.link.sign)
    fit = at_rank(engine, start, like.rank)._replace(form=like.form, ridge=like.ridge)
    return engine.resumed(engine.finished(fit))
