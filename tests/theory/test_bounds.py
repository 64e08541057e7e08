import math

import numpy as np
import pytest
from hypothesis import assume, example, given
from hypothesis import strategies as st
from pytest import approx
from scipy import integrate

from data_loaders import model_signal
from signseries import theory
from signseries.theory.strategies import alphas, samplings, shapes, whole_arrays

dimensions, ranks, orders = st.integers(2, 1000), st.integers(1, 20), st.integers(2, 6)
sizes, radii = st.integers(3, 15).map(lambda power: 10.0**power), st.floats(0.01, 2)


@given(dimensions, ranks, orders, sizes, alphas, radii)
def test_lemma_2_holds_with_a_logarithm(d, rank, order, n, alpha, radius):
    rate = theory.excess_risk_rate(d, rank, order, n, alpha, radius)
    assume(rate < 1)
    corrected = 2 * math.sqrt(n * math.log(order / rate) / math.log(order))
    assert 0 < theory.entropy_integral(rate, d, rank, order, alpha, radius) <= corrected


def test_counterexample_the_constant_of_lemma_2_grows_with_n():
    """The proof drops -log L, so no constant C serves every n."""
    ratios = [
        theory.entropy_integral(theory.excess_risk_rate(10, 2, 3, n, 1, 1), 10, 2, 3, 1, 1) / n**0.5
        for n in (1e6, 1e24, 1e96)
    ]
    assert ratios[1] > 1.5 * ratios[0] and ratios[2] > 1.8 * ratios[1]


def test_the_entropy_integral_against_scipy():
    area = integrate.quad(lambda e: math.sqrt(60 * math.log(3 / e)), 0.01, math.sqrt(0.1 + 0.02))[0]
    assert theory.entropy_integral(0.01, 10, 2, 3, 1, 0.5) == approx(area / 0.01)
    t = 60 * math.log(3) / 1e4
    assert theory.excess_risk_rate(10, 2, 3, 1e4, 1, 0.5) == approx(t ** (2 / 3) + 2 * t)


@given(st.integers(2, 300), st.floats(-1, 1) | st.integers(-4, 4).map(lambda n: n / 4))
def test_lemma_3(resolution, mass_point):
    assert 0 < theory.inverse_square_sum(mass_point, resolution) <= 4 * resolution**2


def test_lemma_3_is_sharp_up_to_pi_squared_over_3():
    assert theory.inverse_square_sum(0, 5000) / 5000**2 == approx(np.pi**2 / 3, rel=1e-3)


@given(st.integers(1, 200), st.floats(-1, 1) | st.integers(-4, 4).map(lambda n: n / 4))
@example(4, -1.0)
def test_aggregation_bias(resolution, value):
    assert abs(theory.sign_average(value, resolution) - value) <= 1 / resolution
    assert theory.sign_average(-1.0, resolution) + 1 == approx(2 / (2 * resolution + 1))


@given(st.data(), shapes, st.integers(1, 4))
def test_the_decomposition_in_theorem_3(data, shape, resolution):
    signal, sampling = (data.draw(whole_arrays(shape, -8, 8)) / 8, data.draw(samplings(shape)))
    exact = signal[..., None] - np.arange(-resolution, resolution + 1) / resolution
    noise = np.random.default_rng(data.draw(st.integers(0, 999))).normal(0, 0.5, exact.shape)
    error, sign_error, bias = theory.error_decomposition(exact + noise, signal, sampling)
    assert abs(error - bias) <= sign_error + 1e-12 and bias <= 1 / resolution
    assert theory.error_decomposition(exact, signal, sampling) == (bias, 0, bias)


@given(dimensions, ranks, st.integers(10, 10**6), alphas)
def test_the_suggested_resolution_minimises_the_bound(d, rank, n, alpha):
    best = theory.suggested_resolution(d, rank, n)
    bounds = [theory.error_bound(d, rank, n, alpha, h) for h in range(1, 2 * best + 3)]
    assert bounds[best - 1] == approx(min(bounds), rel=1e-12)
    assert abs(best - math.sqrt(n / (d * rank))) <= 1


@given(alphas)
def test_counterexample_the_exponent_is_the_minimum(alpha):
    errors = [
        theory.error_bound(10, 2, n, alpha, theory.suggested_resolution(10, 2, n))
        for n in (1e40, 1e60)
    ]
    assert math.log10(errors[0] / errors[1]) / 20 == approx(theory.error_exponent(alpha), abs=0.01)


def test_the_bounds_by_hand():
    assert theory.sign_error_bound(10, 2, 20_000, 1, 0.5) == approx(0.1 + 0.004)
    assert theory.error_bound(10, 2, 20_000, 1, 20) == approx(0.1 + 0.05 + 0.02)


@given(st.data(), shapes)
def test_cdf_and_mass_points(data, shape):
    signal, sampling = data.draw(whole_arrays(shape)), data.draw(samplings(shape))
    levels = np.arange(-4, 4, 0.5)
    expected = [sampling[signal <= level].sum() for level in levels]
    assert theory.signal_cdf(signal, levels, sampling) == approx(expected)
    assert set(theory.mass_points(signal, sampling)) == set(signal[sampling > 0])


@pytest.mark.parametrize("power", [0.5, 1, 2])
def test_smoothness_of_a_power_law(power):
    signal = np.linspace(0, 1, 40_000).reshape(200, 200) ** power
    assert theory.smoothness_index(signal, 0, 0.5) == approx(1 / power, rel=0.02)


def test_smoothness_of_the_papers_examples():
    blocks = model_signal(1, 9)
    assert (
        len(theory.mass_points(blocks)) == 27
        and theory.smoothness_index(blocks, 0.2, 0.1) == np.inf
    )
    assert theory.smoothness_index(model_signal(2, 600, 2), 0.4, 0.2) == approx(1, abs=0.05)
    assert theory.smoothness_constant([[0.1, 0.2, 0.9]], 0, 2, 0.5) == approx(100 / 3)


@pytest.mark.parametrize("shape", [(9, 8), (7, 7, 7), (5, 4, 5, 4)])
def test_numerical_rank_of_orthogonal_components(shape, rng):
    factors = [np.linalg.qr(rng.normal(size=(d, 4)))[0] for d in shape]
    tensor = theory.cp_tensor([factors[0] * [4, 3, 2, 0.1], *factors[1:]])
    assert [theory.numerical_rank(tensor, tolerance) for tolerance in (0.5, 0.1, 0.01)] == [2, 3, 4]


def test_a_steep_transform_raises_the_numerical_rank(rng):
    factor = np.linalg.qr(rng.normal(size=(12, 3)))[0] * 12**0.5  # no component is negligible
    z = theory.cp_tensor([factor] * 3)
    weights, factors = theory.cp_approximation(z, 3)
    assert theory.cp_tensor([factors[0] * weights, *factors[1:]]) == approx(z, abs=1e-6)
    assert theory.numerical_rank(z) <= 3 and theory.numerical_rank(np.tanh(50 * z)) > 12
