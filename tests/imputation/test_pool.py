"""Rubin's rules."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import signseries as ss

ESTIMATES, VARIANCES = [1.2, 0.9, 1.5, 1.1, 1.35], [0.04, 0.05, 0.045, 0.06, 0.035]


@pytest.mark.parametrize(
    ("df", "of_mice"),  # from pool.scalar of mice 3.15, with n = Inf and with n = 30, k = 3
    [
        (None, [1.21, 0.1096**0.5, 11.878644041, 0.636709481436, 1.93213355323]),
        (27, [1.21, 0.1096**0.5, 5.59494843875, 0.677955856093, 2.03450253292]),
    ],
)
def test_the_numbers_are_those_of_mice(df, of_mice):
    pooled = ss.pool(ESTIMATES, VARIANCES, df).iloc[0]
    assert_allclose(pooled[["estimate", "se", "df", "fmi", "upper"]], of_mice, rtol=1e-8)
    assert pooled["lower"] + pooled["upper"] == pytest.approx(2 * 1.21)


@pytest.mark.parametrize("df", [1, 19, 1e9, None])
@pytest.mark.parametrize("level", [0.5, 0.95, 0.999])
def test_the_interval_is_students(level, df):
    pooled = ss.pool(ESTIMATES, VARIANCES, df, level).iloc[0]
    expected = stats.t.interval(level, pooled["df"], pooled["estimate"], pooled["se"])
    assert_allclose(pooled[["lower", "upper"]].to_numpy(float), expected, rtol=1e-6)


def test_quantities_are_matched_by_name():
    estimates = [pd.Series({"a": a, "b": 2.0}) for a in ESTIMATES]
    variances = [pd.Series({"b": 1.0, "a": a}) for a in VARIANCES]
    pooled = ss.pool(estimates, variances)
    assert_allclose(pooled.loc[["a", "b"], "se"], [0.1096**0.5, 1])
    assert pooled.loc["b", "upper"] == pytest.approx(2 + 1.959964)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([1.0], [1.0]), "two or more copies"),
        (([1, 2, 3], [1, 1]), "one shape"),
        (([1, np.nan], [1, 1]), "estimates"),
        (([1, 2], [1, -1]), "negative"),
        (([1, 2], [1, 1], 0), "df must be"),
        (([1, 2], [1, 1], None, 95), "level"),
    ],
)
def test_bad_input_names_its_cause(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        ss.pool(*arguments)
