"""Whatever `complete` offers holds for each member alone."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import signseries as ss
from signseries.completion.members import MEMBERS

pytestmark = [
    pytest.mark.filterwarnings("error::RuntimeWarning"),
    pytest.mark.parametrize("name", MEMBERS),
]


def test_intervals_slices_saving_and_seeds(name, small, tmp_path):
    result = ss.complete(small.data, "mae", 0.8, members=[name])
    assert np.abs(result.predict() - small.signal).mean() < 0.05
    assert np.abs(result.complete_slice(small.data[:, 3], 1) - small.signal[:, 3]).mean() < 0.06
    result.save(tmp_path / "model")
    again = ss.complete(small.data, "mae", 0.8, members=[name], n_jobs=1)
    for copy in (again, ss.load(tmp_path / "model"), pickle.loads(pickle.dumps(result))):
        assert_array_equal(copy.predict(), result.predict())
        assert_array_equal(copy.predict_interval(), result.predict_interval())
        assert_allclose(*(m.complete_slice(small.data[0], 0) for m in (copy, result)), atol=1e-5)
        assert str(copy.report) == str(result.report)


def test_weights_and_repeats(name, small, rng):
    seen, gaps = np.argwhere(~np.isnan(small.data)), np.argwhere(np.isnan(small.data))[::4]
    values = small.data[tuple(seen.T)]
    indices = np.r_[seen, seen, gaps]
    doubted = np.r_[values + 0.03, values - 0.03, rng.uniform(-0.6, 0.4, len(gaps))]
    weights = np.r_[np.ones(2 * len(seen)), np.full(len(gaps), 1e-6)]
    both = ss.Observations(indices, doubted, small.data.shape, weights)
    errors = [
        np.abs(ss.complete(Y, members=name, ordered=[0, 1, 2]).predict() - small.signal)[
            tuple(gaps.T)
        ].mean()
        for Y in (small.data, both)
    ]
    # Two searches may choose different ranks. At full weight, the doubted values add about 0.1.
    assert errors[1] < errors[0] + 0.02
