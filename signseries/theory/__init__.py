"""The constructions and inequalities of Lee and Wang, as functions.

A *certificate* is a list of CP factors, one ``(dimension, components)`` matrix per
mode, whose tensor has the sign pattern ``sgn(Theta - level)``. It proves that the
sign rank is at most its number of components. Factors of integers or `Fraction`
objects stay exact. As in the paper, sgn(0) = +1 and bounds assume data in [-1, 1].

`signseries.theory.strategies` draws such objects for property tests with Hypothesis.
"""

from ._bounds import (
    entropy_integral,
    error_bound,
    error_decomposition,
    error_exponent,
    excess_risk_rate,
    identifiability_bound,
    inverse_square_sum,
    sign_average,
    sign_error_bound,
    suggested_resolution,
    variance_bound,
)
from ._high_rank import (
    banded_certificate,
    banded_matrix,
    hypergraphon,
    hypergraphon_certificate,
    identity_certificate,
    stack_certificate,
)
from ._low_rank import (
    block_certificate,
    cp_certificate,
    glm_certificate,
    monotone_certificate,
    single_index_certificate,
    tucker_certificate,
)
from ._numerical_rank import cp_approximation, numerical_rank
from ._risk import Population, classification_loss, mae, surrogate_minimiser
from ._search import find_certificate
from ._sign_rank import SignRankBounds, sign_rank_bounds
from ._signal import mass_points, signal_cdf, smoothness_constant, smoothness_index
from ._tensors import cp_tensor, sgn

__all__ = [
    "Population",
    "SignRankBounds",
    "banded_certificate",
    "banded_matrix",
    "block_certificate",
    "classification_loss",
    "cp_approximation",
    "cp_certificate",
    "cp_tensor",
    "entropy_integral",
    "error_bound",
    "error_decomposition",
    "error_exponent",
    "excess_risk_rate",
    "find_certificate",
    "glm_certificate",
    "hypergraphon",
    "hypergraphon_certificate",
    "identifiability_bound",
    "identity_certificate",
    "inverse_square_sum",
    "mae",
    "mass_points",
    "monotone_certificate",
    "numerical_rank",
    "sgn",
    "sign_average",
    "sign_error_bound",
    "sign_rank_bounds",
    "signal_cdf",
    "single_index_certificate",
    "smoothness_constant",
    "smoothness_index",
    "stack_certificate",
    "suggested_resolution",
    "surrogate_minimiser",
    "tucker_certificate",
    "variance_bound",
]
