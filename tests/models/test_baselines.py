import numpy as np
import pytest
from numpy.testing import assert_allclose
from seeded import simulate

import signseries as ss
from signseries import baselines, theory


@pytest.mark.parametrize("shape", [(30, 25), (12, 10, 11), (7, 6, 5, 6)])
def test_cp_recovers_a_low_rank_tensor_from_half_its_entries(shape, rng):
    signal = 100 * theory.cp_tensor([rng.normal(size=(d, 2)) for d in shape])
    model = baselines.CP(2, ridge=1e-6).fit(np.where(rng.random(shape) < 0.5, signal, np.nan))
    assert_allclose(model.predict(), signal, atol=1e-3 * np.abs(signal).max())
    assert_allclose(theory.cp_tensor(model.factors_), model.predict(), atol=1e-3)


def test_cp_of_a_full_matrix_is_the_truncated_svd(rng):
    matrix = rng.normal(size=(20, 15)) * np.geomspace(1, 0.01, 15)
    residual = baselines.CP(3, ridge=0).fit(matrix).predict() - matrix
    tail = np.linalg.svd(matrix, compute_uv=False)[3:]
    assert np.linalg.norm(residual) == pytest.approx(np.linalg.norm(tail), rel=1e-3)


def test_cp_is_not_weakened_by_missing_entries():
    data, signal, rank = simulate(3, 40, 0.3)
    assert np.abs(baselines.CP(rank).fit(data).predict() - signal).mean() < 0.027


def test_unfolded_is_the_series_of_each_unfolding(small):
    series, parts = ss.SignSeries.paper(2, 4, "logistic"), []
    for mode in range(3):
        matrix = np.moveaxis(small.data, mode, -1).reshape(-1, 14)
        estimate = ss.SignSeries(**series.get_params()).fit(matrix).predict()
        parts.append(np.moveaxis(estimate.reshape(14, 14, 14), -1, mode))
        found = baselines.Unfolded(series, mode).fit(small.data).predict()
        assert np.abs(found - parts[-1]).mean() < 2e-3  # entries are summed in another order
    assert (
        np.abs(baselines.Unfolded(series).fit(small.data).predict() - np.mean(parts, 0)).mean()
        < 2e-3
    )


def test_means(small):
    assert_allclose(baselines.GlobalMean().fit(small.data).predict(), np.nanmean(small.data))
    expected = np.nanmean(small.data, axis=1, keepdims=True).repeat(14, 1)
    assert_allclose(baselines.FibreMean(1).fit(small.data).predict(), expected)


def test_means_use_weights_and_fall_back_on_the_global_mean():
    observations = ss.Observations([[0, 0], [0, 1], [1, 0]], [1, 4, 7], (3, 2), weights=[2, 1, 1])
    assert_allclose(baselines.FibreMean(1).fit(observations).predict()[:, 0], [2, 7, 3.25])


def test_the_best_fibre_is_chosen_from_the_observed_entries():
    assert baselines.FibreMean().fit(simulate(2, 15, 0.6).data).mode_ == 2  # constant in k
