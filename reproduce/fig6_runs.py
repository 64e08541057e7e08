"""The runs behind Figure 6: what the denoised real tensors show."""

from typing import Any

import numpy as np

from data_loaders import Brain, Nips
from signseries._types import Array

from .experiments import make_method
from .harness import Row, seed_of

#: Words of any paper, which the figure leaves out. The paper names only "figure"
#: and "results"; the rest of this list is model-labelled.
GENERIC_WORDS = {
    *("figure", "results", "set", "number", "shown", "shows", "based", "case"),
    *("problem", "approach", "single", "university", "research", "science"),
}
YEARS = (1996, 1997, 1998, 1999)
TOP = 10


def _denoise(tensor: Array, method: str, rank: int, seed: int) -> Array:
    if method == "raw data":
        return tensor
    return make_method(method, rank, 20, seed_of(seed, "fig6", method)).fit(tensor).predict()


def iq_edges(brain: Brain, seed: int, method: str, rank: int) -> list[Row]:
    """Return the edges whose denoised strength rises most with standardised IQ."""
    estimate = _denoise(brain.tensor, method, rank, seed)
    iq = (brain.iq - brain.iq.mean()) / brain.iq.std(ddof=1)
    slopes = estimate @ iq / (iq @ iq)
    slopes = (slopes + slopes.T) / 2  # an edge has two entries
    first, second = np.triu_indices(len(slopes), 1)
    top = np.argsort(-slopes[first, second])[:TOP]
    return [
        {"row": brain.regions[i], "column": brain.regions[j], "value": slopes[i, j]}
        for i, j in zip(first[top], second[top], strict=True)
    ]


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
        }
        for year in YEARS
        for i in np.argsort(-by_author)[:TOP]
        for j in words[:TOP]
    ]
