"""Bayesian CP: the average of many posterior draws, with normal noise."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from ..entries._observed import Observed
from ..entries._scaling import Scaling
from ..solver._engine import LEAST_SQUARES, Engine, Resources, regression_scaling, standardised
from ..solver._factors import Factors
from ..support._types import Array
from ._gibbs import CHAINS, Chains, prior_of_rows, slice_features

RANK = 8
_BURN_IN, _KEPT, _THINNING = 20, 12, 2  # sweeps; draws from each chain; sweeps for each
_PATTERNS = 64  # at most


@dataclass(frozen=True)
class Posterior:
    """The average of many draws, in the data's units."""

    tag: ClassVar[str] = "posterior"
    factors: Factors
    scaling: Scaling
    offset: float  # added to the CP tensors
    ridge: float  # the noise's variance

    @property
    def shape(self) -> tuple[int, ...]:
        """The tensor's shape."""
        return self.factors.shape

    def estimate(self, indices: Array) -> Array:
        """Return the estimate at checked coordinates."""
        scores = self.factors.each(indices).mean(axis=1, dtype=float)
        return self.offset + self.scaling.spread * scores

    def for_new_slice(self, entries: Observed, mode: int) -> "Posterior":
        """Give new slices along `mode` their most probable rows in each draw."""
        rows = self.factors.for_new_slices(entries, mode)
        prior = prior_of_rows(self.factors, mode, rows.sizes[mode], self.ridge)
        levels = standardised(self.scaling, np.full(len(rows.stacked), self.offset))
        with Engine(entries, self.scaling, Resources(n_jobs=1), rows) as engine:
            engine.draw(LEAST_SQUARES, levels, rows.stacked, mode, prior)
        return replace(self, factors=rows)


def sample_posterior(
    entries: Observed,
    known: dict[int, Array],
    resources: Resources,
    rng: np.random.Generator,
    brief: bool = False,
) -> Posterior:
    """Return the draws, given `known` features; half as many for a `brief` trial."""
    scaling, mean = regression_scaling(entries)
    with Engine(entries, scaling, replace(resources, executor=None)) as engine:
        chains = Chains(engine, slice_features(entries, known, _PATTERNS, rng), RANK, rng)
        levels = standardised(scaling, np.full(CHAINS, mean))
        variance, draws = np.ones(CHAINS), []
        for sweep in range((_BURN_IN + _KEPT * _THINNING) // (1 + brief)):
            losses = chains.sweep(levels, variance)
            variance = (losses + 1e-6) / rng.chisquare(engine.total_weight + 1, CHAINS)
            if sweep >= _BURN_IN // (1 + brief) and sweep % _THINNING == 0:
                draws.append(chains.factors.copy())
        kept = Factors(engine.rows.shape, engine.rows.seen, np.concatenate(draws))
        return Posterior(kept, scaling, mean, float(variance.mean()))
