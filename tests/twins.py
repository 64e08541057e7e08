"""`kernels.plain` as the twin of the tuned kernels, with all of their losses and weights."""

import naive
import numpy as np
from numba import cfunc, typed

from signseries.kernels import plain

# One type for every loss, and one for every order, so that each twin compiles once.
_loss = cfunc("UniTuple(float64, 3)(float64)")
LOSSES = {
    "logistic": _loss(lambda m: plain.logistic(m)),
    "squared_hinge": _loss(lambda m: plain.squared_hinge(m)),
    "hinge": _loss(lambda m: (max(1 - m, 0.0), -1.0 * (m < 1), 0.0)),
    "psi": _loss(lambda m: (2 * min(1.0, max(1 - m, 0.0)), -2.0 * (0 < m < 1), 0.0)),
    "squared": _loss(lambda m: ((1 - m) ** 2, -2 * (1 - m), 2.0)),
}


def _arrays(factors, indices):
    matrices = typed.List([np.array(factor, float, order="C") for factor in factors])
    return matrices, np.array(indices, np.int64, order="C")


def cp_values(factors, indices):
    return plain.cp_values(*_arrays(factors, indices))


def weighted_loss(factors, indices, values, level, loss, weights=None, target="mean"):
    signs, weights = naive.signs_and_weights(values, level, weights, target)
    if loss == "least_squares":  # which is no function of the margin alone
        return weights @ (values - level - cp_values(factors, indices)) ** 2
    # At level 0, a value has its sign and weighs its size.
    return plain.weighted_loss(*_arrays(factors, indices), signs * weights, 0.0, LOSSES[loss])


def loss_gradient(factors, indices, values, level, loss):
    return plain.loss_gradient(*_arrays(factors, indices), values, level, LOSSES[loss])


def update_factor(factors, indices, values, level, mode, ridge, loss):
    arguments = values, level, mode, ridge, 100, LOSSES[loss]
    return plain.update_factor(*_arrays(factors, indices), *arguments)
