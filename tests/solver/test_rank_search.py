"""The search over rank and ridge, on made-up models whose errors are known."""

from typing import NamedTuple

import numpy as np
import pytest

from signseries.entries._observed import Observed
from signseries.solver._search import Search, Validation

COUNT = 1000
PLACES = np.column_stack([np.arange(COUNT), np.zeros(COUNT)]).astype(np.int32)


class Model(NamedTuple):
    estimates: np.ndarray
    rank: int = 1
    ridge: float = 1.0
    kind: str = "made up"

    def estimate(self, indices):
        return self.estimates[indices[:, 0]]


def validation_of(values):
    return Validation(Observed(PLACES, values, (COUNT, 1)))


def search_among(errors, values, fewest):
    """Search models that miss every value by the error of their rank."""

    def fit(rank, ridge, start):
        return Model(values + errors[rank], rank, ridge)

    return Search(fit, validation_of(values), fewest=fewest).best(fit(8, 1.0, None), 8)


def test_a_fit_that_misses_the_few_large_values_is_not_as_good():
    values = np.resize([1.0, -1.0], COUNT)
    values[:2] = 30
    validation = validation_of(values)
    exact = validation.measure(Model(np.where(values > 1, values, 0)))
    flat = validation.measure(Model(np.zeros(COUNT)))
    assert not validation.is_as_good(flat, exact)


@pytest.mark.parametrize(("large", "found"), [(6.0, True), (2.0, False)])
def test_a_signal_in_few_entries_counts_once_chance_cannot_explain_it(large, found):
    values = np.resize([1.0, -1.0], COUNT)
    values[:2] = large
    validation = validation_of(values)
    best = validation.measure(Model(np.where(values > 1, values, 0)))
    mean = validation.measure(Model(np.zeros(COUNT)))
    assert best.error > 0.9 * mean.error
    assert validation.finds_signal(best, mean) == found


def test_the_fewest_components_are_found_past_a_poor_optimum(rng):
    errors = {8: 1.0, 7: 1.0, 6: 1.0, 5: 1.3, 4: 1.3, 3: 1.0, 2: 0.9, 1: 5.0}
    assert search_among(errors, rng.normal(size=COUNT), fewest=True).model.rank == 2


def test_the_descent_ends_where_a_component_is_clearly_needed(rng):
    errors = {8: 1.0, 7: 1.0, 6: 1.0, 5: 1.0, 4: 3.0}  # a lower rank would be a KeyError
    assert search_among(errors, rng.normal(size=COUNT), fewest=True).model.rank == 5
