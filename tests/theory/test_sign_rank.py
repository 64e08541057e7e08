"""The bounds on a sign rank."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import hadamard

from signseries import theory
from signseries.theory import strategies

fewer = settings(max_examples=20)


def bounds(signs, mask=None):
    found = theory.sign_rank_bounds(signs, mask=mask, n_starts=1)
    certified = theory.sgn(theory.cp_tensor(found.certificate))
    assert (certified == signs)[True if mask is None else mask].all()
    assert found.lower <= found.upper == found.certificate[0].shape[1]
    return found


@fewer
@given(strategies.cp_factors(), st.randoms())
def test_the_lower_bound_never_exceeds_a_planted_rank(factors, random):
    signs, rank = theory.sgn(theory.cp_tensor(factors)), factors[0].shape[1]
    mask = np.reshape([random.random() < 0.8 for _ in signs.flat], signs.shape)
    for own in (None, mask):
        lower, upper = bounds(signs, own)
        assert lower <= rank and (rank > 1 or upper <= 1)


@fewer
@given(strategies.sign_tensors())
def test_ranks_zero_and_one_are_exact(signs):
    lower, upper = bounds(signs)
    assert lower == upper or lower >= 2


def test_the_papers_constructions_lie_within_the_bounds():
    for signs in (2 * np.eye(7) - 1, theory.sgn(theory.banded_matrix(7) - 2)):
        assert 2 <= bounds(signs).lower <= 3


def test_forsters_bound_and_the_vc_dimension(monkeypatch):
    monkeypatch.setattr("signseries.theory._sign_rank._MOST_UNKNOWNS", 0)
    found = bounds(hadamard(32))
    assert found.lower == 6 and "Forster" in found.lower_proof
    assert tuple(bounds(2 * np.indices((2,) * 4).reshape(4, -1) - 1)) == (4, 4)


def test_a_mask_frees_a_certificate():
    signs = np.array([[-1, 1], [1, -1], [-1, -1.0]])
    assert theory.find_certificate(signs, 1, n_starts=3) is None
    assert theory.find_certificate(signs, 1, mask=np.arange(6).reshape(3, 2) < 5) is not None
    signs[2, 1] = np.nan
    assert tuple(theory.sign_rank_bounds(signs)) == (1, 1)
