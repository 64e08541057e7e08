"""The manual's picture: real series with hidden values, and how `complete` fills them."""

from pathlib import Path

import numpy as np

from data_loaders import load_benchmark
from signseries import complete
from signseries.support._files import replacing

from .harness.style import ORANGE, new_figure

_YEARS = np.arange(1952, 2008, 5)
_VARIABLES = "Life expectancy, years", "Population", "Income per head, dollars"


def run(path: Path, seed: int) -> None:
    """Complete the Gapminder benchmark, and draw a country that has many gaps in every variable."""
    data, truth = load_benchmark("gapminder")[:2]
    result = complete(data, interval=0.9, random_state=seed)
    country = int(np.isnan(data).sum(axis=1).min(axis=1).argmax())
    arrays = data, truth, result.predict(), *result.predict_interval()
    figure = new_figure(10.5, 2.9)
    for variable, axes in enumerate(figure.subplots(1, 3)):
        seen, hidden, estimate, lower, upper = (array[country, :, variable] for array in arrays)
        gaps = np.isnan(seen)
        axes.plot(_YEARS, np.where(gaps, estimate, seen), color="0.8", zorder=1)
        axes.plot(_YEARS, seen, "o", color="0.25", label="observed")
        spans = np.array([estimate - lower, upper - estimate])[:, gaps]
        label = "filled, with 90% interval"
        axes.errorbar(_YEARS[gaps], estimate[gaps], spans, fmt="o", color=ORANGE, label=label)
        axes.plot(_YEARS, hidden, "x", color="k", zorder=3, label="the hidden true value")
        axes.set_title(_VARIABLES[variable])
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    with replacing(path) as temporary:
        figure.savefig(temporary, dpi=150)
    print(f"Wrote {path}")
