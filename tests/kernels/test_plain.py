"""The scalar kernels, and Algorithm 1 on them."""

import subprocess
import sys

import naive
import numba
import numpy as np
import pytest
import twins
from numpy.testing import assert_allclose, assert_array_equal
from seeded import SEED, simulate

import signseries as ss
from signseries import algorithm1, kernels, theory
from signseries.kernels import plain


def problem(order, rng):
    shape = (4, 3, 5, 2, 3)[:order]
    factors = tuple(rng.normal(0.3, 0.8, (size, 3)) for size in shape)
    return factors, rng.integers(0, shape, (200, order)), rng.normal(size=200)


@pytest.mark.parametrize("order", [2, 3, 4, 5])
@pytest.mark.parametrize("loss", naive.LOSSES)
def test_the_twins_follow_their_formulas(order, loss, rng):
    factors, indices, values = problem(order, rng)
    scores = theory.cp_tensor(factors)[tuple(indices.T)]
    assert_allclose(twins.cp_values(factors, indices), scores)
    expected = np.abs(values - 0.2) @ naive.LOSSES[loss](scores * np.sign(values - 0.2))
    assert twins.weighted_loss(factors, indices, values, 0.2, loss) == pytest.approx(expected)
    differences = naive.finite_differences(
        lambda moved: twins.weighted_loss(moved, indices, values, 0.2, loss), factors
    )
    found = twins.loss_gradient(factors, indices, values, 0.2, loss)
    assert_allclose(np.vstack(found), np.vstack(differences), rtol=1e-5, atol=1e-5)
    new = twins.update_factor(factors, indices, values, 0.2, 0, 0.05, loss)
    reached = twins.weighted_loss([new, *factors[1:]], indices, values, 0.2, loss)
    rows = (naive.row_optimum(factors, indices, values, 0.2, 0, i, loss, 0.05) for i in range(4))
    assert reached + 0.05 * np.sum(new**2) == pytest.approx(sum(rows), rel=1e-6)


def test_compiled_code_gets_the_tuned_kernels_results_in_float32(rng):
    @numba.njit
    def mine(factors, indices, values):
        gradients = plain.loss_gradient(factors, indices, values, 0.1)
        updated = plain.update_factor(factors, indices, values, 0.1, 1)
        return plain.cp_values(factors, indices), gradients[2], updated

    factors, indices, values = problem(3, rng)
    factors = tuple(factor.astype(np.float32) for factor in factors)
    tuned = (
        kernels.cp_values(factors, indices),
        kernels.loss_gradient(factors, indices, values, 0.1)[2],
        kernels.update_factor(factors, indices, values, 0.1, 1),
    )
    for found, expected in zip(mine(factors, indices, values), tuned, strict=True):
        assert found.dtype == np.float32
        assert np.linalg.norm(found - expected) < 0.02 * np.linalg.norm(expected)


def test_bad_arguments_raise_and_good_ones_stay_unchanged(rng):
    factors, indices, values = problem(3, rng)
    before = np.vstack(factors)
    twins.update_factor(factors, indices, values, 0.0, 0, 0.1, "logistic")
    assert_array_equal(np.vstack(factors), before)
    with pytest.raises(IndexError):
        twins.cp_values(factors, indices + 1)
    with pytest.raises(ValueError, match="a row for each value"):
        twins.loss_gradient(factors, indices, values[1:], 0.0, "logistic")
    with pytest.raises(ValueError, match="one rank"):
        twins.cp_values([factors[0][:, :2], *factors[1:]], indices)
    with pytest.raises(ValueError, match="mode"):
        twins.update_factor(factors, indices, values, 0.0, 3, 0.1, "logistic")


def test_a_fit_compiles_none_of_them():
    program = "import numpy, signseries as ss; ss.SignSeries(2).fit(numpy.eye(9))\n"
    program += "assert not ss.kernels.plain.weighted_loss.signatures"
    subprocess.run([sys.executable, "-c", program], check=True)


def test_the_tuned_series_reaches_the_objective_of_algorithm_1(small):
    settings = {"ridge": 0.1, "tol": 1e-6, "max_sweeps": 2000, "n_starts": 8}
    tuned = ss.SignSeries.paper(2, 3, "logistic", random_state=SEED, **settings).fit(small.data)
    indices, values = np.argwhere(~np.isnan(small.data)), small.data[~np.isnan(small.data)]
    spread, rng = np.abs(values - values.mean()).mean(), np.random.default_rng(SEED)

    def from_a_random_start(level):
        start = list(rng.normal(size=(3, 14, 2)))
        return algorithm1.fit_classifier(
            start, indices, values / spread, level, ridge=0.1, tol=1e-5
        )

    lowest = [min(from_a_random_start(own / spread)[1] for _ in range(4)) for own in tuned.levels_]
    # Either may end in another local optimum at some level.
    assert np.median(np.abs(tuned.objective_ / lowest - 1)) < 0.005
    assert tuned.objective_.sum() < 1.03 * sum(lowest)


def test_the_tuned_series_has_the_error_of_algorithm_1():
    errors = []
    for draw in range(4):
        Y, signal, _ = simulate(3, 14, 0.6, random_state=SEED + draw)
        tuned = ss.SignSeries.paper(2, 4, "logistic", n_starts=1, random_state=draw).fit(Y)
        estimates = algorithm1.sign_series(Y, 2, 4, random_state=draw), tuned.predict()
        errors.append([np.abs(own - signal).mean() for own in estimates])
    on_a_page, tuned = np.mean(errors, axis=0)
    assert on_a_page < signal.std() / 2 and tuned == pytest.approx(on_a_page, rel=0.1)
