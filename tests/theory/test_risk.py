import itertools

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from pytest import approx

from signseries import theory
from signseries.theory import sgn
from signseries.theory.strategies import (
    alphas,
    eighths,
    laws,
    situations,
    tiny_shapes,
    whole_arrays,
)


def sign_error(population, scores, level):
    return theory.mae(sgn(scores), sgn(population.signal - level), population.sampling)


def test_loss_by_hand():
    assert theory.classification_loss([1, -1, 0, -2], [0.0, 1.0, 1.0, 0.5], 0.5) == 0.5
    assert theory.mae([0, 1], [1, 4], [0.75, 0.25]) == 1.5


@given(situations(tiny_shapes))
def test_risk_is_the_expected_loss(situation):
    population, scores, level = situation
    expected = sum(
        population.sampling[at[:-1]]
        * population.probabilities[at]
        * theory.classification_loss([scores[at[:-1]]], [value], level)
        for at, value in np.ndenumerate(population.outcomes)
    )
    assert population.risk(scores, level) == approx(expected)


@given(situations())
def test_risk_identity(situation):
    population, scores, level = situation
    shifted = population.signal - level
    expected = np.sum(population.sampling * np.abs(sgn(scores) - sgn(shifted)) * np.abs(shifted))
    assert population.excess_risk(scores, level) == approx(expected, abs=1e-12)


@given(situations(tiny_shapes))
def test_proposition_3_by_brute_force(situation):
    population, _, level = situation
    signal, sampling = population.signal, population.sampling
    best, matters = (population.risk(signal - level, level), (signal != level) & (sampling > 0))
    for pattern in itertools.product((-1, 1), repeat=signal.size):
        signs = np.reshape(pattern, signal.shape)
        risk = population.risk(signs, level)
        agrees = (signs == sgn(signal - level))[matters].all()
        assert risk == approx(best, abs=1e-12) if agrees else risk > best + 1e-9


@given(st.integers(1, 7), st.integers(2, 3))
def test_without_weights_skewed_noise_gives_the_wrong_sign(sixteenths, order):
    rare, shape = sixteenths / 16, (2,) * order + (1,)
    population = theory.Population(np.tile([1, -1 / 32], shape), np.tile([rare, 1 - rare], shape))
    truth = sgn(population.signal)
    assert population.risk(truth, 0) < population.risk(-truth, 0)
    assert population.risk(truth, 0, weighted=False) > population.risk(-truth, 0, weighted=False)


@given(situations(), st.integers(0, 32))
def test_the_inequality_behind_theorem_1(situation, sixteenths):
    population, scores, level = situation
    t = sixteenths / 16
    near = theory.signal_cdf(np.abs(population.signal - level), t, population.sampling)
    excess = population.excess_risk(scores, level)
    assert excess >= t * (sign_error(population, scores, level) - 2 * near) - 1e-12


@given(situations(), alphas.filter(np.isfinite), st.sampled_from([0.01, 0.25, 1, 2]))
def test_theorem_1_and_lemma_1(situation, alpha, radius):
    population, scores, level = situation
    c = theory.smoothness_constant(population.signal, level, alpha, radius, population.sampling)
    terms = max(population.excess_risk(scores, level), 0), alpha, c, radius
    assert sign_error(population, scores, level) <= theory.identifiability_bound(*terms) + 1e-9
    assert population.excess_variance(scores, level) <= theory.variance_bound(*terms, level) + 1e-9


@given(st.floats(1e-6, 1), alphas.filter(np.isfinite), st.floats(0.1, 10), st.floats(0.01, 2))
def test_the_bound_is_the_best_that_the_proof_gives(excess, alpha, c, radius):
    t = np.geomspace(1e-8, radius, 20_000)
    best = np.min(excess / t + 2 * c * t**alpha)
    assert theory.identifiability_bound(excess, alpha, c, radius) == approx(best, rel=1e-4)


def test_the_constants_of_theorem_1_and_lemma_1_are_sharp():
    population = theory.Population([[[1, -1]]], [[[17 / 32, 15 / 32]]])  # the signal is 1/16
    terms = population.excess_risk([[-1]], 0), np.inf, 0, 1 / 16
    assert theory.identifiability_bound(*terms) == sign_error(population, [[-1]], 0) == 2
    assert population.excess_variance([[-1]], 0) == approx(
        theory.variance_bound(*terms, 0), rel=0.01
    )


def test_counterexample_lemma_1_needs_a_level_that_is_no_mass_point():
    """At a tie a wrong sign has no excess risk, yet its loss varies."""
    population = theory.Population([[[1, -1]]], [[[0.5, 0.5]]])
    assert population.excess_risk([[-1]], 0) == 0 and population.excess_variance([[-1]], 0) == 4
    assert theory.smoothness_constant(population.signal, 0, 1, 1) == np.inf


def test_counterexample_the_triangle_inequality_in_lemma_1_has_a_typo():
    triples = list(itertools.product((-1, 1), repeat=3))
    assert not all(abs(abs(a - b) - abs(c - b)) <= abs(a - b) for a, b, c in triples)
    assert all(abs(abs(a - b) - abs(c - b)) <= abs(a - c) for a, b, c in triples)


@pytest.mark.parametrize("loss", ["hinge", "logistic", "squared_hinge", "psi", "squared"])
@given(whole_arrays(4, -8, 8), laws((4,)), eighths, st.sampled_from(["mean", "median", 0.1, 0.8]))
def test_surrogates_have_a_minimiser_of_the_right_sign(loss, outcomes, law, level, target):
    outcomes = outcomes / 8
    if target == "mean":
        truth, pull = outcomes @ law, (outcomes - level) @ law
    else:
        quantile = 0.5 if target == "median" else target
        truth = np.quantile(
            np.repeat(outcomes, (16 * law).astype(int)), quantile, method="inverted_cdf"
        )
        pull = quantile - law[outcomes < level].sum()
    assume(abs(pull) > 0.02)  # at a tie, either sign is a minimiser
    assert sgn(theory.surrogate_minimiser(outcomes, law, level, loss, target)) == sgn(truth - level)
