"""Leaving poor local optima: neighbouring levels have similar classifiers, so each tries theirs."""

from dataclasses import replace

import numpy as np

from ..solver._engine import Engine
from ..solver._sweeps import Fits, Problems
from ..support._types import Array

_PROBE_SWEEPS = 3
_ESCAPE = 0.9  # of the objective; a smaller gain is no sign of another optimum


def restart_from_neighbours(
    engine: Engine, problems: Problems, fits: Fits, rounds: int, finish: bool = True
) -> None:
    """Improve `fits` in place, by rounds of restarts from one side and the other.

    A restart begins with a few sweeps, and only a level that these improve is worth running to
    convergence. Without `finish` even that is left to a later fit.
    """
    count, probe = len(problems.levels), min(_PROBE_SWEEPS, problems.max_sweeps)
    stages = [probe, problems.max_sweeps] if finish else [probe]
    for turn in range(rounds):
        side = 1 if turn % 2 else -1
        trying = with_neighbour = np.arange(count)[slice(1, None) if side < 0 else slice(-1)]
        while len(trying):
            # A level that escaped a poor optimum may lead the next one out too.
            escaped = _restart(engine, problems, fits, trying, side, stages)
            trying = np.intersect1d(escaped - side, with_neighbour)


def _restart(
    engine: Engine, problems: Problems, fits: Fits, chosen: Array, side: int, stages: list[int]
) -> Array:
    """Try levels from their neighbours' factors; return those that gain much by it."""
    starts = fits.factors[chosen + side]
    for sweeps in stages:
        if len(chosen) == 0:
            return chosen
        tried = engine.solve(replace(problems.take(chosen), factors=starts, max_sweeps=sweeps))
        better = np.flatnonzero(tried.objective < fits.objective[chosen])
        chosen, tried = chosen[better], tried.take(better)
        starts = tried.factors
    escaped = chosen[tried.objective < _ESCAPE * fits.objective[chosen]]
    fits.factors[chosen], fits.converged[chosen] = tried.factors, tried.converged
    for level, values in zip(chosen, tried.history, strict=True):
        joined = np.append(fits.history[level], values)
        fits.history[level] = np.minimum.accumulate(joined)
    return escaped
