"""Figure 1: simple transforms give high rank."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from signseries import theory

from ..harness.runner import Harness, Row, seed_of
from ..harness.style import BLUE, ORANGE, new_figure, published

_TENSORS = {"Z": (BLUE, "o"), "log(1 + Z)": (ORANGE, "s")}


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


def compute(harness: Harness) -> pd.DataFrame:
    """Return numerical ranks against c, and the spectra of the max tensor."""
    d = harness.pick(30, 30, 8)
    slopes = harness.pick(published("fig1")["x"].tolist(), (0.1, 1, 5, 20, 200), (0.1, 50))
    replicates = range(harness.pick(10, 2, 2))
    runs = [{"d": d, "c": float(c), "replicate": n} for c in slopes for n in replicates]
    ranks = harness.run(transformed_rank, runs).assign(quantity="numerical rank")
    spectra = harness.run(spectrum, [{"d": d, "tensor": name} for name in _TENSORS])
    return pd.concat([ranks, spectra], ignore_index=True)


def draw(results: pd.DataFrame) -> Figure:
    """Draw the ranks, the CP weights and the singular values."""
    figure = new_figure(10.5, 3.2)
    left, *others = figure.subplots(1, 3)
    ranks = results[results["quantity"] == "numerical rank"].groupby("c")["value"]
    reference = published("fig1")
    left.plot(
        reference["x"], reference["value"], "s:", c="k", mfc="none", alpha=0.45, label="published"
    )
    left.errorbar(ranks.mean().index, ranks.mean(), ranks.sem(), c=BLUE, marker="o", label="ours")
    left.set(xlabel="steepness c", ylabel="numerical rank")
    left.set_title("(a) Logistic transform of rank 3 (synthetic)")
    left.legend()
    titles = {
        "CP weight": "(b) CP weights of Z = max(i, j, k) / d",
        "singular value": "(b') Singular values of its unfolding",
    }
    for axes, (quantity, title) in zip(others, titles.items(), strict=True):
        for tensor, (colour, marker) in _TENSORS.items():
            line = results[(results["quantity"] == quantity) & (results["tensor"] == tensor)]
            axes.plot(
                line["position"], np.log(line["value"]), c=colour, marker=marker, label=tensor
            )
        axes.set(xlabel="position", ylabel=f"log {quantity}", title=title)
        axes.legend()
    return figure
