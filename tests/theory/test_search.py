"""The search for certificates, against what is known of the sign rank."""

import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from numpy.testing import assert_array_equal
from scipy.linalg import hadamard

from signseries import theory
from signseries.theory import strategies


def assert_found(signs, rank):
    factors = theory.find_certificate(signs, rank)
    assert factors is not None and all(own.shape[1] == rank for own in factors)
    assert all(type(number) is int for own in factors for number in own.flat)
    assert_array_equal(theory.sgn(theory.cp_tensor(factors)), signs)


def test_the_identity_has_sign_rank_3():
    assert_found(2 * np.eye(20) - 1, 3)
    assert theory.find_certificate(2 * np.eye(4) - 1, 2, n_starts=3) is None


def test_the_papers_families():
    assert_found(theory.sgn(theory.banded_matrix(10) - 3), 3)
    steps = np.linspace(0, 1, 6)
    assert_found(theory.sgn(np.minimum.outer(np.minimum.outer(steps, steps), steps) - 0.5), 2)


@pytest.mark.parametrize(("size", "rank"), [(10, 1), (10, 2), (6, 3)])
def test_planted_tensors_are_found_at_their_rank(rng, size, rank):
    assert_found(theory.sgn(theory.cp_tensor(list(rng.normal(size=(3, size, rank))))), rank)


def forsters_bound(signs):
    """No matrix with these signs has a lower rank (Forster, 2002), and so no such tensor."""
    unfoldings = [np.moveaxis(signs, k, 0).reshape(size, -1) for k, size in enumerate(signs.shape)]
    return max(np.sqrt(own.size) / np.linalg.norm(own, 2) for own in unfoldings)


@settings(max_examples=25)
@given(strategies.sign_tensors(strategies.tiny_shapes))
def test_no_certificate_beats_forsters_lower_bound(signs):
    # Zeros count as positive, and making them strictly so can cost one component.
    rank = next(r for r in range(1, 9) if theory.find_certificate(signs, r, n_starts=2))
    factors = theory.find_certificate(signs, rank, n_starts=2)
    assert_array_equal(theory.sgn(theory.cp_tensor(factors)), signs)
    assert rank + (theory.cp_tensor(factors) == 0).any() >= forsters_bound(signs) - 1e-9


def test_hadamards_matrix_is_not_found_below_its_bound():
    assert forsters_bound(hadamard(16)) == pytest.approx(4)
    assert theory.find_certificate(hadamard(16), 2, n_starts=2) is None


def test_anything_but_signs_is_refused():
    with pytest.raises(ValueError, match="-1 and \\+1"):
        theory.find_certificate(np.eye(3), 2)


def test_without_hypothesis_the_import_says_what_to_install():
    program = "import sys; sys.modules['hypothesis'] = None; import signseries.theory.strategies"
    failed = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert "[theory]" in failed.stderr
