"""A first run: complete a simulated tensor, and compare with CP."""

from pathlib import Path

import numpy as np
from matplotlib import colormaps

from data_loaders import simulate
from signseries import SignSeries, baselines
from signseries.support._files import replacing

from .harness.style import new_figure


def run(path: Path, seed: int) -> None:
    """Print both methods' errors, and draw a slice of each estimate."""
    data, signal, rank = simulate(3, d=40, observed=0.3, random_state=seed)
    print("Synthetic data: log(0.5 + max(x, y, z)) plus noise, 40 x 40 x 40, 30% observed")
    panels = {"True signal (synthetic)": signal, "Observed: 30%, noisy": data}
    for name, model in (("Sign series", SignSeries()), (f"CP, rank {rank}", baselines.CP(rank))):
        estimate = model.fit(data).predict()
        error = np.abs(estimate - signal).mean()
        print(f"{name:<20} MAE {error:.4f}")
        panels[f"{name}: MAE {error:.4f}"] = estimate
    figure, colours = (new_figure(10.5, 2.7), colormaps["viridis"].with_extremes(bad="0.85"))
    grid = figure.subplots(1, 4)
    for axes, (title, tensor) in zip(grid, panels.items(), strict=True):
        image = axes.imshow(tensor[:, :, 4], colours, vmin=-0.55, vmax=0.45)
        axes.set_title(title)
        axes.set_axis_off()
    figure.colorbar(image, ax=grid, shrink=0.85, label="one slice of 40")
    with replacing(path) as temporary:
        figure.savefig(temporary, dpi=150)
    print(f"Wrote {path}")
