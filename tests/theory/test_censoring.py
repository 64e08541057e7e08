"""What a series can know of censored values. Each property is of one entry's distribution."""

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from signseries import kernels
from signseries.solver._censored import TobitModel

draws = st.lists(st.integers(-8, 8), min_size=1, max_size=12).map(lambda own: np.array(own, float))
halves = st.integers(-9, 8).map(lambda n: n + 0.5)  # never equal to a value


def advantage(values, level, target):
    """Return the solver's own loss for the sign -1, less that for +1."""
    indices = np.zeros((len(values), 2), int)
    losses = [
        kernels.weighted_loss(
            [np.full((1, 1), sign), np.ones((1, 1))],
            indices,
            values,
            level,
            loss="hinge",
            target=target,
        )
        for sign in (-1.0, 1.0)
    ]
    return losses[0] - losses[1]


@given(
    draws, halves, halves, st.sampled_from([0.25, 0.5, 0.9]), st.floats(-9, 9), st.floats(0.1, 5)
)
def test_at_a_usable_level_the_best_classifier_is_the_one_without_censoring(
    values, limit, level, quantile, mean, sd
):
    assume(level >= limit)
    working = TobitModel(lambda indices: np.full(len(indices), mean), sd)  # however wrong it is
    stand_ins = working.values(
        np.zeros((len(values), 2), int), np.maximum(values, limit), -1 * (values < limit)
    )
    assert advantage(stand_ins, level, quantile) == pytest.approx(
        advantage(values, level, quantile)
    )


@given(draws, halves, halves)
def test_true_stand_ins_keep_the_classifier_of_the_mean_at_every_level(values, limit, level):
    assume((values < limit).any())
    stand_ins = np.where(values < limit, values[values < limit].mean(), values)
    assert advantage(stand_ins, level, "mean") == pytest.approx(
        advantage(values, level, "mean"), abs=1e-3
    )


@given(draws, halves, halves)
def test_limits_as_values_bias_the_mean_upwards(values, limit, level):
    assume((values < limit).any())
    assert advantage(np.maximum(values, limit), level, "mean") > advantage(values, level, "mean")


@given(draws, halves, halves)
def test_dropping_censored_values_biases_the_median_upwards(values, limit, level):
    assume((values < limit).any() and (values > limit).any() and level >= limit)
    assert advantage(values[values > limit], level, "median") > advantage(values, level, "median")
