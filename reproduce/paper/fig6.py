"""Figure 6: brain edges that go with IQ, and NIPS authors and words."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Ellipse

from data_loaders import Brain, Nips, load_mrn114, load_nips
from signseries.support._types import Array

from ..harness.runner import Harness, Row, seed_of
from ..harness.style import new_figure
from .methods import make_method

_SHOWN = "NonParaT"
#: The published edges, as (right region, left region).
PUBLISHED_EDGES = {
    ("r.caudalanteriorcingulate", "l.rostralanteriorcingulate"),
    ("r.parsopercularis", "l.rostralmiddlefrontal"),
    ("r.superiorfrontal", "l.rostralanteriorcingulate"),
    ("r.rostralmiddlefrontal", "l.parsopercularis"),
    ("r.paracentral", "l.caudalanteriorcingulate"),
    ("r.rostralanteriorcingulate", "l.superiorfrontal"),
    ("r.parsopercularis", "l.parstriangularis"),
    ("r.posteriorcingulate", "l.rostralmiddlefrontal"),
    ("r.precentral", "l.parsopercularis"),
    ("r.parstriangularis", "l.precentral"),
}


#: Words of any paper, which the figure leaves out. The paper names only "figure"
#: and "results"; the rest of this list is model-labelled.
GENERIC_WORDS = {
    *("figure", "results", "set", "number", "shown", "shows", "based", "case"),
    *("problem", "approach", "single", "university", "research", "science"),
}
YEARS = (1996, 1997, 1998, 1999)
TOP = 10
_PERMUTATIONS = 2000
_SIGNIFICANT = 0.05


def _denoise(tensor: Array, method: str, rank: int, seed: int) -> Array:
    if method == "raw data":
        return tensor
    return make_method(method, rank, 20, seed_of(seed, "fig6", method)).fit(tensor).predict()


def iq_edges(brain: Brain, seed: int, method: str, rank: int) -> list[Row]:
    """Return the edges whose denoised strength rises most with IQ, and a permutation test.

    The denoising never sees IQ, so permuting IQ gives the exact null distribution.
    """
    estimate = _denoise(brain.tensor, method, rank, seed)
    first, second = np.triu_indices(len(estimate), 1)
    edges = (estimate[first, second] + estimate[second, first]) / 2  # an edge has two entries
    iq = (brain.iq - brain.iq.mean()) / brain.iq.std(ddof=1)
    rng = np.random.default_rng(seed_of(seed, "fig6", "permutations"))
    orders = np.array([iq, *(rng.permutation(iq) for _ in range(_PERMUTATIONS))])  # the true first
    slopes = orders @ edges.T / (iq @ iq)
    tops = np.argsort(-slopes, axis=1)[:, :TOP]
    sides = np.array([name[0] for name in brain.regions])
    across, largest = (sides[first] != sides[second])[tops].sum(axis=1), slopes.max(axis=1)
    tests = {"p_across": np.mean(across >= across[0]), "p_slope": np.mean(largest >= largest[0])}
    return [
        {"row": brain.regions[first[n]], "column": brain.regions[second[n]], "value": slopes[0, n]}
        | tests
        for n in tops[0]
    ]


def _span(years: Array) -> str:
    return str(years[0]) if len(years) == 1 else f"{years[0]} to {years[-1]}"


def top_words(nips: Nips, seed: int, method: str, rank: int) -> list[Row]:
    """Return the estimate for the top authors and words, with marginal means."""
    estimate = _denoise(nips.tensor, method, rank, seed)
    # An author's years without any word are left out of the means.
    active: Any = np.broadcast_to(nips.tensor.any(axis=1, keepdims=True), estimate.shape)
    by_author = estimate.mean(axis=(1, 2), where=active)
    by_word = estimate.mean(axis=(0, 2), where=active)
    words = [j for j in np.argsort(-by_word) if nips.words[j] not in GENERIC_WORDS]
    return [
        {
            "row": nips.authors[i],
            "column": nips.words[j],
            "year": year,
            "value": estimate[i, j, nips.years.index(year)],
            "row_mean": by_author[i],
            "column_mean": by_word[j],
            "active": int(active[i, j, nips.years.index(year)]),
            "years": _span(np.compress(active[i, j], nips.years)),
        }
        for year in YEARS
        for i in np.argsort(-by_author)[:TOP]
        for j in words[:TOP]
    ]


def compute(harness: Harness) -> pd.DataFrame:
    """Return the top edges by each method, and the heat maps."""
    brain, nips, rank = load_mrn114(), load_nips("figure6"), harness.pick(10, 5, 2)
    methods = _SHOWN, "given rank", "raw data"
    edges = harness.run(iq_edges, [{"method": m, "rank": rank} for m in methods], brain)
    pairs = zip(edges["row"], edges["column"], strict=True)
    edges["published"] = [int(pair in PUBLISHED_EDGES) for pair in pairs]
    words = harness.run(top_words, [{"method": _SHOWN, "rank": rank}], nips)
    parts = {"edge": edges, "word": words}
    return pd.concat([part.assign(quantity=q) for q, part in parts.items()], ignore_index=True)


def _verdict(edges: pd.DataFrame) -> str:
    beyond_chance = edges["p_across"].iloc[0] < _SIGNIFICANT
    return "holds as a pattern" if beyond_chance else "not distinguishable from chance"


def tabulate(results: pd.DataFrame) -> pd.DataFrame:
    """Return each method's overlap with the published edges, and the permutation tests."""
    edges = results[results["quantity"] == "edge"]
    across = edges["row"].str[0] != edges["column"].str[0]
    methods = edges.assign(across=across).groupby("method", sort=False)
    columns = {
        f"of the published {TOP} edges": methods["published"].sum().astype(int),
        "across hemispheres": methods["across"].sum(),
        "p of so many": methods["p_across"].first().round(2),
        "largest slope": methods["value"].max().round(3),
        "p of so large a one": methods["p_slope"].first().round(2),
        "verdict": methods.apply(_verdict, include_groups=False),
    }
    return pd.DataFrame(columns).reset_index()


def _draw_brain(panel: Any, results: pd.DataFrame) -> None:
    brain = load_mrn114()  # the regions' places are data, and so are not in the results
    places = pd.DataFrame(brain.coordinates[:, :2], brain.regions, ["x", "y"])
    edges = results[(results["quantity"] == "edge") & (results["method"] == _SHOWN)]
    axes = panel.subplots()
    middle, span = (places.max() + places.min()) / 2, places.max() - places.min()
    axes.add_patch(Ellipse(middle.to_numpy(), *(1.22 * span), color="0.95", zorder=0))
    axes.scatter(places["x"], places["y"], s=10, color="0.7")
    for pair in sorted(PUBLISHED_EDGES):  # a set's order varies between processes
        faint, *_ = axes.plot(*places.loc[list(pair)].to_numpy().T, c="0.75", lw=5, alpha=0.6)
    colours = ListedColormap(colormaps["viridis"](np.linspace(0, 0.9, 64)))
    scale = ScalarMappable(Normalize(edges["value"].min(), edges["value"].max()), colours)
    for first, second, slope in edges[["row", "column", "value"]].to_numpy():
        axes.plot(*places.loc[[first, second]].to_numpy().T, c=scale.to_rgba(slope), lw=1.8)
    # Names go in the margins, in the regions' order from front to back.
    named = places.loc[sorted({*edges["row"], *edges["column"]})].sort_values("y")
    for prefix, side, align in (("l.", -1, "right"), ("r.", 1, "left")):
        group = named[named.index.str.startswith(prefix)]
        heights = np.linspace(-45, 70, len(group))
        for (name, place), height in zip(group.iterrows(), heights, strict=True):
            leader = {"arrowstyle": "-", "lw": 0.4, "color": "0.5", "relpos": ((1 - side) / 2, 0.5)}
            axes.annotate(
                name[2:],
                place.to_numpy(),
                (side * 76, height),
                ha=align,
                fontsize=7,
                arrowprops=leader,
            )
    axes.scatter(named["x"], named["y"], s=16, color="k", zorder=3)
    for side, word in ((-1, "left"), (1, "right")):
        axes.text(side * 62, -100, word, ha="center", color="0.4")
    axes.set(aspect="equal", xlim=(-150, 150))
    axes.set_axis_off()
    axes.legend([faint], ["published top ten"], loc="upper center", bbox_to_anchor=(0.5, 0))
    panel.colorbar(scale, ax=axes, location="bottom", shrink=0.5, label="slope per sd of IQ")
    shared = int(edges["published"].sum())
    across, slope = edges[["p_across", "p_slope"]].iloc[0]
    panel.suptitle(
        f"(a) Top IQ edges, seen from above: {shared} of the published {TOP}\n"
        f"With IQ permuted, as many cross the hemispheres {across:.0%} of the time,\n"
        f"and the largest slope is as large {slope:.0%} of the time"
    )


def _draw_words(panel: Any, results: pd.DataFrame) -> None:
    words = results[results["quantity"] == "word"]
    grid = panel.subplots(2, 2, sharex=True, sharey=True)
    for axes, year in zip(grid.flat, YEARS, strict=True):
        own = words[words["year"] == year]
        values = own["value"].where(own["active"] == 1).to_numpy().reshape(TOP, TOP)
        image = axes.imshow(values, "viridis", vmin=0, vmax=words["value"].max())
        for place in np.flatnonzero(np.isnan(values[:, 0])):
            note = f"none; papers in {own['years'].iloc[TOP * place]}"
            axes.text((TOP - 1) / 2, place, note, size=6.5, color="0.4", ha="center", va="center")
        axes.set_title(str(year))
        for axis, kind, turn in ((axes.yaxis, "row", 0), (axes.xaxis, "column", 90)):
            means = words.groupby(kind, sort=False)[f"{kind}_mean"].first()
            names = [f"{name.replace('_', ' ')} ({mean:.2f})" for name, mean in means.items()]
            axis.set_ticks(range(TOP), names, fontsize=7.5, rotation=turn)
    panel.colorbar(image, ax=grid, shrink=0.6, label="estimated log(1 + count)")
    panel.suptitle("(b) Top NIPS authors and words (means over the years with a paper)")


def draw(results: pd.DataFrame) -> Figure:
    """Draw the brain from above, and the four heat maps."""
    figure = new_figure(11.5, 5.6)
    panels: Any = figure.subfigures(1, 2, wspace=0.03)
    _draw_brain(panels[0], results)
    _draw_words(panels[1], results)
    return figure
