"""Hypothesis strategies for the paper's objects, with which you can test a conjecture.

All numbers are whole or dyadic, so ties happen often, and are exact. These are ready strategies:

- `shapes` draws shapes of order 2 to 4, with dimensions from 1 to 4.
- `tiny_shapes` draws shapes with at most 8 entries, so that all sign patterns can be listed.
- `eighths` draws levels and values in [-1, 1].
- `halves` draws fractions in [-6, 6], as levels for tensors of whole numbers.
- `alphas` draws smoothness indices, infinity included.
"""

from fractions import Fraction
from typing import TYPE_CHECKING, Any

import numpy as np

from ..support._extras import require
from ._risk import Population

if TYPE_CHECKING:
    from hypothesis import strategies as st
else:
    st = require("hypothesis.strategies", "theory")
_numpy = require("hypothesis.extra.numpy", "theory")

__all__ = [
    "alphas",
    "cp_factors",
    "eighths",
    "halves",
    "laws",
    "populations",
    "samplings",
    "shapes",
    "sign_tensors",
    "situations",
    "tiny_shapes",
    "whole_arrays",
]

eighths = st.integers(-8, 8).map(lambda n: n / 8)
halves = st.integers(-12, 12).map(lambda n: Fraction(n, 2))
shapes = st.lists(st.integers(1, 4), min_size=2, max_size=4).map(tuple)
tiny_shapes = st.sampled_from([(1, 2), (2, 2), (2, 3), (2, 1, 3), (2, 2, 2), (1, 2, 1, 2)])
alphas = st.sampled_from([0.25, 0.5, 1.0, 2.0, 5.0, np.inf])


def whole_arrays(shape: Any, low: int = -3, high: int = 3) -> Any:
    """Draw arrays of whole numbers.

    Parameters
    ----------
    shape : tuple of int, or a strategy for one
    low, high : int, default -3 and 3
        The least and the greatest number.
    """
    return _numpy.arrays(np.int64, shape, elements=st.integers(low, high), fill=st.nothing())


def sign_tensors(shapes: Any = shapes) -> Any:
    """Draw tensors of -1 and +1.

    Parameters
    ----------
    shapes : a strategy for shapes, optional
    """
    return whole_arrays(shapes, 0, 1).map(lambda bits: 1 - 2 * bits)


@st.composite
def cp_factors(draw: Any, shapes: Any = shapes, max_rank: int = 3) -> Any:
    """Draw a list of CP factors of small whole numbers, for `theory.cp_tensor`.

    Parameters
    ----------
    shapes : a strategy for shapes, optional
    max_rank : int, default 3
    """
    rank = draw(st.integers(1, max_rank))
    return [draw(whole_arrays((size, rank))) for size in draw(shapes)]


@st.composite
def laws(draw: Any, shape: tuple[int, ...]) -> Any:
    """Draw probabilities in sixteenths, zeros included, that sum to 1 along the last axis.

    Parameters
    ----------
    shape : tuple of int
    """
    cuts = np.sort(draw(whole_arrays((*shape[:-1], shape[-1] - 1), 0, 16)))
    return np.diff(cuts, prepend=0, append=16) / 16


@st.composite
def samplings(draw: Any, shape: tuple[int, ...]) -> Any:
    """Draw a sampling distribution over a tensor's entries; some may never be sampled.

    Parameters
    ----------
    shape : tuple of int
    """
    weights = draw(whole_arrays(shape, 0, 5)) + 0.0
    weights.flat[0] += 1
    return weights / weights.sum()


@st.composite
def populations(draw: Any, shapes: Any = shapes) -> Any:
    """Draw a `theory.Population` in which each entry has its own skewed law on [-1, 1].

    Parameters
    ----------
    shapes : a strategy for shapes, optional
    """
    shape = (*draw(shapes), draw(st.integers(1, 3)))
    outcomes = draw(whole_arrays(shape, -8, 8)) / 8
    return Population(outcomes, draw(laws(shape)), draw(samplings(shape[:-1])))


@st.composite
def situations(draw: Any, shapes: Any = shapes) -> Any:
    """Draw a population, scores with zeros, and a level that often equals an entry of the signal.

    Parameters
    ----------
    shapes : a strategy for shapes, optional
    """
    population = draw(populations(shapes))
    level = draw(eighths | st.sampled_from(population.signal.ravel().tolist()))
    return population, draw(whole_arrays(population.signal.shape, -1, 1)), level
