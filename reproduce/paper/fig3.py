"""Figure 3: error against dimension."""

import pandas as pd
from matplotlib.figure import Figure

from ..harness.runner import Harness
from .simulations import draw_simulations, run_simulations


def compute(harness: Harness) -> pd.DataFrame:
    """Error against dimension, fully observed."""
    sizes = harness.pick(range(15, 61, 5), (15, 30, 45, 60), (15, 20))
    return run_simulations(harness, sizes, [1.0], fig3=True)


def draw(runs: pd.DataFrame) -> Figure:
    """Draw error against dimension."""
    return draw_simulations(runs, "fig3", "d", "dimension d", bool((runs["observed"] == 1).all()))
