"""Test a conjecture about signs, and then prove a bound on a sign rank. Needs the theory extra."""

import numpy as np
from hypothesis import find

from signseries import theory
from signseries.theory import strategies


def is_counterexample(factors):
    """Tell whether the signs of a rank-1 tensor fail to have rank 1 themselves."""
    signs = theory.sgn(theory.cp_tensor(factors))
    return np.linalg.matrix_rank(signs.reshape(len(signs), -1)) > 1


smallest = theory.cp_tensor(find(strategies.cp_factors(max_rank=1), is_counterexample))
print(f"The conjecture fails, since a zero counts as positive:\n{smallest}")

identity = 2 * np.eye(12) - 1
factors = theory.find_certificate(identity, rank=3)
assert (theory.sgn(theory.cp_tensor(factors)) == identity).all()
print("The 12 x 12 identity pattern has a sign rank of at most 3.")
