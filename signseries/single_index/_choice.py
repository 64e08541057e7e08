"""Choosing the rank and the kind of link, on held-out entries.

A fit that starts at the true rank often gets stuck. So each search starts higher, and removes
one component after another.
"""

from collections.abc import Callable, Iterator
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from ..entries._cells import in_blocks
from ..entries._errors import misses_of, relative_weights
from ..entries._hold_out import hold_out
from ..entries._observed import Observed
from ..solver._engine import Resources
from ..support._types import Array
from ._fit import Fit, IndexEngine, Settings
from ._model import IndexModel

_FIRST_RANK, _MOST_RANK = 8, 32
_SPARE = 3  # components above the wanted rank, which let a fit leave poor local optima
_ROUGH_TOL, _ROUGH_SWEEPS = 1e-3, 60  # for comparing ranks
_STANDARD_ERRORS = 2.0  # by which a simpler model may trail the best
_CLEARLY_WORSE = 6.0  # standard errors, after which no lower rank is tried
_DEGREES_OF_FREEDOM = 2.0
_NEGLIGIBLE = 1e-5  # a mean squared error, in units of the data's spread


class Candidate(NamedTuple):
    """A fit to the training entries, and its squared error at each held-out one."""

    fit: Fit
    squares: Array


def _candidate(engine: IndexEngine, fit: Fit, held: Observed) -> Candidate:
    misses = misses_of(in_blocks(engine.model(fit).estimate, held.indices), held)
    return Candidate(fit, relative_weights(held) * (misses / engine.scaling.spread) ** 2)


def _as_good_as_the_best(candidates: list[Candidate], standard_errors: float) -> Array:
    """Tell which candidates trail the best by no more than so many standard errors.

    The loss is that of Student's t, or else a few wild errors would decide.
    """
    squares = np.array([own.squares for own in candidates])
    losses = np.log1p(squares / (_DEGREES_OF_FREEDOM * squares.mean(axis=1).min() + _NEGLIGIBLE))
    excess = losses - losses[losses.mean(axis=1).argmin()]
    allowed = standard_errors * excess.std(axis=1) / excess.shape[1] ** 0.5
    return (excess.mean(axis=1) <= allowed) | (squares.mean(axis=1) < _NEGLIGIBLE)


def _simplest(candidates: list[Candidate]) -> Candidate:
    """Return the lowest rank, and then a straight link, that predicts as well as the best."""
    good = compress(candidates, _as_good_as_the_best(candidates, _STANDARD_ERRORS))
    return min(good, key=lambda own: (own.fit.rank, own.fit.curved, own.squares.mean()))


def _descending(engine: IndexEngine, fit: Fit, lowest: int) -> Iterator[Fit]:
    """Yield rough fits of falling rank."""
    sweeps = min(_ROUGH_SWEEPS, engine.settings.max_sweeps)
    while True:
        yield (fit := engine.alternate(fit, _ROUGH_TOL, sweeps))
        if fit.rank <= lowest:
            return
        fit = engine.pruned(fit, max(fit.rank - max(fit.rank // _FIRST_RANK, 1), lowest))


def _most_rank(engine: IndexEngine) -> int:
    """Return the highest rank that the shape needs, and that has an entry for each parameter."""
    sizes = sorted(map(len, engine.rows.seen))
    most = min(np.prod(sizes[:-1], dtype=float), len(engine.entries) / sum(sizes), _MOST_RANK)
    return max(int(most), 1)


def _best_rank(engine: IndexEngine, held: Observed, go_on: Callable[[Fit], bool]) -> Candidate:
    """Descend from a high rank, and again from twice that while the choice is near the top."""
    most = _most_rank(engine)
    found: list[Candidate] = []
    start = engine.first_fit(min(_FIRST_RANK, most))
    while True:
        path: list[Candidate] = []
        for fit in _descending(engine, start, 1):
            path.append(_candidate(engine, fit, held))
            if not go_on(fit):
                return _simplest(found + path)
            if not _as_good_as_the_best(path, _CLEARLY_WORSE)[-1]:
                break
        chosen = _simplest(found := found + path)
        if chosen.fit.rank + _SPARE <= start.rank or start.rank == most:
            return chosen
        start = engine.resumed(engine.model(chosen.fit), min(2 * start.rank, most))


def at_rank(engine: IndexEngine, rank: int) -> Fit:
    """Return a rough fit of the given rank."""
    *_, last = _descending(engine, engine.first_fit(rank + _SPARE), rank)
    return last


def choose(
    engine: IndexEngine, held: Observed, go_on: Callable[[Fit], bool] = lambda _: True
) -> Fit:
    """Return a rough fit with the best rank and link, unless `go_on` ends the search."""
    if engine.settings.rank is None:
        chosen = _best_rank(engine, held, go_on)
    else:
        fit = at_rank(engine, engine.settings.rank)
        chosen = _candidate(engine, fit, held)
    if not chosen.fit.curved or not go_on(chosen.fit):
        return chosen.fit
    straight = next(_descending(engine, chosen.fit._replace(curved=False), 1))
    return _simplest([chosen, _candidate(engine, straight, held)]).fit


class Result(NamedTuple):
    """A model of all entries, and what was learned on the way to it."""

    model: IndexModel
    converged: bool
    sample: Observed  # of the entries
    held: Observed | None  # the held-out entries, unless there were too few
    trained: IndexModel  # the fit without those

    def estimate(self, indices: Array) -> Array:
        """Return the model's estimate at checked coordinates."""
        return self.model.estimate(indices)


def fit_single_index(
    entries: Any, settings: Settings, resources: Resources, rng: np.random.Generator
) -> Result:
    """Choose on a part of the entries, and then finish the fit on all."""
    training, held = hold_out(entries, rng, settings.tied)
    with IndexEngine(training, settings, resources, rng) as engine:
        if held is None:
            fit = at_rank(engine, settings.rank or 1)._replace(curved=False)
            fit = engine.alternate(fit, _ROUGH_TOL, _ROUGH_SWEEPS)
        else:
            fit = choose(engine, held)
        trained = engine.model(fit)
    with IndexEngine(entries, settings, resources, rng) as engine:
        fit = engine.alternate(engine.resumed(trained), settings.tol, settings.max_sweeps)
        return Result(engine.model(fit), fit.converged, engine.sample, held, trained)
