"""The runs behind Figure 1: ranks of transformed tensors."""

import numpy as np

from signseries import theory

from .harness import Row, seed_of


def transformed_rank(_: None, seed: int, d: int, c: float, replicate: int) -> Row:
    """Return the numerical rank of a logistic transform of a rank-3 tensor."""
    rng = np.random.default_rng(seed_of(seed, "fig1a", d, replicate))
    z = theory.cp_tensor([rng.normal(size=(d, 3))] * 3)
    signal = (1 + np.tanh(c * z / 2)) / 2  # the logistic function, without overflow
    return {"value": theory.numerical_rank(signal, random_state=rng)}


def spectrum(_: None, seed: int, d: int, tensor: str) -> list[Row]:
    """Return the CP weights and an unfolding's singular values of a max tensor."""
    g = np.log1p if tensor == "log(1 + Z)" else np.positive
    signal = theory.hypergraphon([np.arange(1, d + 1) / d] * 3, g)
    weights, _factors = theory.cp_approximation(signal, d, random_state=seed_of(seed, "fig1b", d))
    singular = np.linalg.svd(signal.reshape(d, -1), compute_uv=False)
    return [
        {"quantity": quantity, "position": position, "value": value}
        for quantity, values in (("CP weight", weights), ("singular value", singular))
        for position, value in enumerate(values, 1)
    ]
