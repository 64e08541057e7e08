"""The manual's pictures of components, from real data."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import signseries as ss
from data_loaders import DataUnavailableError, load_mrn114
from signseries.support._files import replacing
from signseries.support._types import Array

from .benchmarks.more_data import amino_acids, dorrit, has_more_data
from .harness.style import BLUE

_SATURATION = 0.85  # the quantile at which we clip the detector
_PERMUTATIONS = 10_000


def _table(tensor: Array, axes: dict[str, Any], name: str) -> pd.Series:
    index = pd.MultiIndex.from_product(list(axes.values()), names=list(axes))
    return pd.Series(tensor.ravel(), index, name=name)


def _save(figure: Any, path: Path) -> None:
    with replacing(path) as temporary:
        figure.savefig(temporary, dpi=130)
    print(f"Wrote {path}")


def run_amino_acids(path: Path, seed: int) -> None:
    """Recover three spectra from a detector that we make saturate, with half the entries hidden."""
    if not has_more_data():
        raise DataUnavailableError("this needs more/aminoacids.mat in the folder SIGNSERIES_DATA")
    clean = amino_acids()
    print(ss.rank_curve(ss.baselines.CP(), clean, range(1, 7), random_state=seed).round(2))
    hidden = np.random.default_rng(seed).random(clean.shape) < 0.5
    spoilt = np.where(hidden, np.nan, np.minimum(clean, np.quantile(clean, _SATURATION)))
    axes = {"sample": list("ABCDE"), "emission": range(250, 451), "excitation": range(240, 301)}
    table = _table(spoilt, axes, "fluorescence, clipped by us")
    truth = ss.baselines.CP(3).fit(_table(clean, axes, "fluorescence")).components()
    for model in (ss.baselines.CP(3), ss.SingleIndex(3), ss.SingleIndex(3, nonnegative=True)):
        found = model.set_params(random_state=seed).fit(table).components()  # type: ignore[attr-defined]
        print(f"{model} matches the clean data's components at {found.match(truth):.3f}")
    figure = found.plot()
    figure.suptitle("Real amino acid spectra, behind a simulated detector that saturates")
    _save(figure, path)


def run_dorrit(path: Path, seed: int) -> None:
    """Find the outlying samples of real fluorescence data, and decompose the others."""
    if not has_more_data():
        raise DataUnavailableError("this needs more/dorrit.npz in the folder SIGNSERIES_DATA")
    data, model = dorrit(), ss.SingleIndex(4, nonnegative=True, random_state=seed)
    axes = dict(zip(("sample", "emission", "excitation"), map(range, data.shape), strict=True))
    table = _table(data, axes | {"sample": range(1, len(data) + 1)}, "fluorescence")
    print(model.fit(table).diagnostics(table, "sample").query("flagged"))
    _save(model.plot_diagnostics(table, "sample"), path.with_stem("dorrit_samples"))
    clean = table.drop(index=[2, 3, 4, 5], level="sample")  # the known outliers
    print(ss.rank_curve(model, clean, range(2, 7), random_state=seed).round(2))
    _save(model.set_params(rank="stable").fit(clean).components().plot(), path)


def _p_values(loadings: Array, iq: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """Return the correlations with IQ, and p-values that allow for testing every component."""
    orders = np.array([iq, *(rng.permutation(iq) for _ in range(_PERMUTATIONS))])
    scores = (loadings - loadings.mean(axis=0)) / loadings.std(axis=0)
    correlations = (orders - iq.mean()) / iq.std() @ scores / len(iq)
    largest = np.abs(correlations).max(axis=1)
    return correlations[0], (largest[:, None] >= np.abs(correlations[0])).mean(axis=0)


def run_networks(path: Path, seed: int) -> None:
    """Decompose MRN-114's networks at their most stable rank, and set the subjects against IQ."""
    brain = load_mrn114()
    networks = np.where(np.eye(len(brain.regions), dtype=bool)[..., None], np.nan, brain.tensor)
    names = [name.replace(".", " ") for name in brain.regions]
    axes = {"region": names, "other region": names, "subject": range(len(brain.iq))}
    # The subjects are so alike that unconstrained components could be rotated almost freely.
    model = ss.SingleIndex(nonnegative=True, symmetric=(0, 1), random_state=seed)
    table = _table(networks, axes, "edge")
    print(curve := ss.rank_curve(model, table, range(2, 7), random_state=seed).round(3))
    parts = model.set_params(rank=int(curve["stability"].idxmax())).fit(table).components()
    correlations, p_values = _p_values(parts.factors[2], brain.iq, np.random.default_rng(seed))
    figure = parts.plot()
    for number, (r, p) in enumerate(zip(correlations, p_values, strict=True)):
        print(f"component {number}: correlation with IQ {r:.2f}, adjusted p {p:.2f}")
        panel = figure.axes[3 * number + 2]  # the subjects'
        panel.clear()
        panel.scatter(brain.iq, parts.factors[2][:, number], s=8, color=BLUE)
        panel.set_title(f"subjects: r = {r:.2f}, p = {p:.2f}", size=9)
    panel.set_xlabel("IQ")
    figure.suptitle("MRN-114's brain networks (real data)")
    _save(figure, path)
