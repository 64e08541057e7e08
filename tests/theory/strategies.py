"""Hypothesis strategies. Numbers are dyadic or whole, so ties happen and are exact."""

from fractions import Fraction

import numpy as np
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from signseries import theory

eighths = st.integers(-8, 8).map(lambda n: n / 8)
halves = st.integers(-12, 12).map(lambda n: Fraction(n, 2))
shapes = st.lists(st.integers(1, 4), min_size=2, max_size=4).map(tuple)
tiny_shapes = st.sampled_from([(1, 2), (2, 2), (2, 3), (2, 1, 3), (2, 2, 2), (1, 2, 1, 2)])
alphas = st.sampled_from([0.25, 0.5, 1.0, 2.0, 5.0, np.inf])


def whole_arrays(shape, low=-3, high=3):
    return arrays(np.int64, shape, elements=st.integers(low, high), fill=st.nothing())


@st.composite
def cp_factors(draw):
    rank = draw(st.integers(1, 3))
    return [draw(whole_arrays((d, rank))) for d in draw(shapes)]


@st.composite
def laws(draw, shape):
    """Probabilities in sixteenths along the last axis, zeros included."""
    cuts = np.sort(draw(whole_arrays((*shape[:-1], shape[-1] - 1), 0, 16)))
    return np.diff(cuts, prepend=0, append=16) / 16


@st.composite
def samplings(draw, shape):
    weights = draw(whole_arrays(shape, 0, 5)) + 0.0
    weights.flat[0] += 1
    return weights / weights.sum()


@st.composite
def populations(draw, shapes=shapes):
    """Each entry has its own skewed law on [-1, 1]; sampling is not uniform."""
    shape = (*draw(shapes), draw(st.integers(1, 3)))
    outcomes = draw(whole_arrays(shape, -8, 8)) / 8
    return theory.Population(outcomes, draw(laws(shape)), draw(samplings(shape[:-1])))


@st.composite
def situations(draw, shapes=shapes):
    """A population, scores with zeros, and a level that often equals an entry."""
    population = draw(populations(shapes))
    level = draw(eighths | st.sampled_from(population.signal.ravel().tolist()))
    return population, draw(whole_arrays(population.signal.shape, -1, 1)), level


def exact_rank(matrix):
    """The rank of an integer matrix modulo a prime: a lower bound on its true rank."""
    prime, rows, rank = 2**31 - 1, np.array(matrix, np.int64), 0
    for column in range(rows.shape[1]):
        rows %= prime
        if (found := np.flatnonzero(rows[rank:, column])).size:
            rows[[rank, rank + found[0]]] = rows[[rank + found[0], rank]]
            pivot = rows[rank] * pow(int(rows[rank, column]), -1, prime) % prime
            rows[rank + 1 :] -= np.outer(rows[rank + 1 :, column], pivot)
            rank += 1
    return rank
