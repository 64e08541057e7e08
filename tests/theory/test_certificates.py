from fractions import Fraction

import numpy as np
import pytest
from exact import exact_rank
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy import special

from signseries import theory
from signseries.theory.strategies import cp_factors, eighths, halves, shapes, whole_arrays

kinds = st.sampled_from(["max", "min"])
coordinates = st.lists(
    st.lists(st.integers(0, 8).map(lambda n: n / 8), min_size=1, max_size=5), min_size=2, max_size=4
)


def assert_certifies(factors, signal, level, components):
    assert factors[0].shape[1] <= components
    assert_array_equal(theory.cp_tensor(factors) >= 0, signal >= level)


def test_the_sign_of_zero_is_plus_one():
    assert_array_equal(theory.sgn([-1e-300, -0.0, 0, Fraction(1, 3)]), [-1, 1, 1, 1])


@given(cp_factors())
def test_cp_tensor(factors):
    operands = [item for k, factor in enumerate(factors) for item in (factor, [k, 9])]
    assert_array_equal(theory.cp_tensor(factors), np.einsum(*operands, range(len(factors))))


@given(cp_factors(), st.booleans(), st.sampled_from([np.cbrt, np.arcsinh, np.expm1]))
def test_proposition_1(factors, increasing, inverse):
    signal = inverse((1 if increasing else -1) * theory.cp_tensor(factors).astype(float))
    assert_certifies(
        theory.monotone_certificate(factors, increasing), signal, 0, factors[0].shape[1]
    )


@given(cp_factors(), halves)
def test_cp(factors, level):
    certificate = theory.cp_certificate(factors, level)
    assert_certifies(certificate, theory.cp_tensor(factors), level, factors[0].shape[1] + 1)


@given(st.data(), shapes, halves)
def test_tucker(data, shape, level):
    ranks = [data.draw(st.integers(1, 2)) for _ in shape]
    signal = core = data.draw(whole_arrays(tuple(ranks)))
    factors = [data.draw(whole_arrays(size)) for size in zip(shape, ranks, strict=True)]
    for factor in factors:
        signal = np.tensordot(signal, factor, (0, 1))
    assert_certifies(theory.tucker_certificate(core, factors, level), signal, level, core.size + 1)


@given(st.data(), shapes, eighths)
def test_blocks(data, shape, level):
    means = data.draw(whole_arrays(shape, -8, 8)) / 8
    blocks = [data.draw(whole_arrays(3, 0, size - 1)) for size in shape]
    certificate = theory.block_certificate(means, blocks, level)
    assert_certifies(certificate, means[np.ix_(*blocks)], level, means.size)


@given(cp_factors(), eighths, st.sampled_from(["logit", "probit", "log", "identity"]))
def test_glm(factors, level, link):
    inverse = {
        "logit": special.expit,
        "probit": special.ndtr,
        "log": np.exp,
        "identity": np.positive,
    }
    factors[0] = factors[0] / 64  # keeps the means off 0 and 1 in floats
    signal = inverse[link](theory.cp_tensor(factors).astype(float))
    assert_certifies(
        theory.glm_certificate(factors, level, link), signal, level, factors[0].shape[1] + 1
    )


@given(cp_factors(), st.integers(-30, 30), st.sampled_from([1, -1]))
def test_single_index(factors, level, side):
    signal = (side * theory.cp_tensor(factors)) ** 3 + 3

    def g(theta):
        return side * np.cbrt(theta - 3.0).round(9)

    certificate = theory.single_index_certificate(factors, g, level, increasing=side > 0)
    assert_certifies(certificate, signal, level, factors[0].shape[1] + 1)


@given(coordinates, kinds, eighths, st.sampled_from([np.log1p, np.negative, np.positive]))
def test_monotone_hypergraphon_needs_2(axes, kind, level, g):
    signal = theory.hypergraphon(axes, g, kind)
    assert signal.flat[0] == g({"max": max, "min": min}[kind](axis[0] for axis in axes))
    assert_certifies(theory.hypergraphon_certificate(axes, g, level, kind), signal, level, 2)


@given(
    coordinates,
    kinds,
    st.lists(st.integers(0, 8), min_size=1, max_size=6),
    st.sampled_from([1, -1]),
)
@example([[0, 0.5, 1]] * 3, "max", [4, 4], -1)
def test_hypergraphon_with_r_roots_needs_2r(axes, kind, roots, side):
    def g(z):  # a repeated root only touches the level
        return 0.25 + side * np.prod([8 * z - root for root in roots], axis=0)

    certificate = theory.hypergraphon_certificate(axes, g, 0.25, kind)
    assert_certifies(certificate, theory.hypergraphon(axes, g, kind), 0.25, 2 * len(set(roots)))


def test_counterexample_the_sign_tensor_itself_can_have_rank_2r_plus_1():
    """The proof bounds rank(sgn) by 2 for one root. The bound holds for the sign rank only."""
    axes, g = [[0, 0.5, 1]] * 2, lambda z: -((z - 0.5) ** 2)
    signal = theory.hypergraphon(axes, g)
    assert exact_rank(theory.sgn(signal)) == 3
    assert_certifies(theory.hypergraphon_certificate(axes, g, 0), signal, 0, 2)


def test_counterexample_example_6_has_sign_rank_1_not_2():
    """Since sgn(0) = +1, the constant component is not needed."""
    x = np.arange(1, 7) / 6
    below = (np.log1p(x) < 0.4)[:, None] * 1.0
    assert_certifies([-below, below, below], theory.hypergraphon([x] * 3, np.log1p), 0.4, 1)


@given(st.integers(2, 400), st.integers(-2, 802))
@example(400, 2)
def test_banded_needs_3(d, twice_the_level):
    level = twice_the_level % (2 * d + 4) / 2 - 1
    assert_certifies(theory.banded_certificate(d, level), theory.banded_matrix(d), level, 3)


@given(st.integers(1, 400), eighths.map(lambda x: 2 * x))
def test_identity_needs_3(d, level):
    assert_certifies(theory.identity_certificate(d, level), np.eye(d), level, 3)


@settings(max_examples=settings.default.max_examples // 3)
@given(st.integers(1, 20), halves)
@example(200, 1)
def test_the_papers_powers_of_two_are_exact(d, level):
    assert_certifies(
        theory.banded_certificate(d, level, "paper"), theory.banded_matrix(d), level, 3
    )
    assert_certifies(theory.identity_certificate(d, level / 4, "paper"), np.eye(d), level / 4, 3)


def test_counterexample_the_papers_matrix_a_increases_off_the_diagonal():
    band = theory.cp_tensor([f[:, :2] for f in theory.banded_certificate(6, 1, "paper")])
    assert band[0, 0] == Fraction(1, 2**6) and (np.diff(band[0]) > 0).all()


@given(st.integers(2, 12), halves, st.lists(st.integers(1, 3), max_size=3))
def test_stacking(d, level, more):
    certificate = theory.stack_certificate(theory.banded_certificate(d, level), more)
    signal = np.multiply.outer(theory.banded_matrix(d), np.ones(more))
    assert_certifies(certificate, signal, level, 3)
    assert exact_rank(signal.reshape(d, -1)) == d


@settings(max_examples=settings.default.max_examples // 6)
@given(st.integers(2, 60))
@example(200)
def test_ordinary_rank_is_at_least_d(d):
    """A matrix slice's rank bounds the tensor's from below (Proposition 2)."""
    assert exact_rank(theory.banded_matrix(d)) == exact_rank(np.eye(d)) == d
    assert exact_rank(np.outer(range(d), range(d))) == 1
    x = np.arange(1, d + 1) / d
    assert np.linalg.matrix_rank(theory.hypergraphon([x, x, x[:1]], np.log1p)[..., 0]) == d
    assert np.linalg.matrix_rank(theory.hypergraphon([x, x, x[-1:]], np.log1p, "min")[..., 0]) == d


@pytest.mark.parametrize(
    "call",
    [
        lambda: theory.cp_certificate([np.ones((2, 2)), np.ones((2, 3))], 0),
        lambda: theory.cp_certificate([np.ones((2, 2))] * 2, np.nan),
        lambda: theory.block_certificate(np.eye(2), [[0, 2], [0]], 0),
        lambda: theory.tucker_certificate(np.eye(2), [np.ones((3, 3))] * 2, 0),
        lambda: theory.banded_certificate(0, 1),
        lambda: theory.hypergraphon([[0, 1]], np.exp),
    ],
)
def test_bad_arguments(call):
    with pytest.raises(ValueError, match="factor|level|range|must"):
        call()
