"""Figure 4: error against the observed fraction."""

import pandas as pd
from matplotlib.figure import Figure

from ..harness.runner import Harness
from .simulations import draw_simulations, run_simulations


def compute(harness: Harness) -> pd.DataFrame:
    """Error against the observed fraction."""
    tenths = harness.pick(range(3, 11), (3, 5, 7, 10), (3, 10))
    d = harness.pick(40, 40, 15)
    return run_simulations(harness, [d], [tenth / 10 for tenth in tenths], fig3=False)


def draw(runs: pd.DataFrame) -> Figure:
    """Draw error against the observed fraction."""
    return draw_simulations(
        runs, "fig4", "observed", "observed fraction", bool((runs["d"] == 40).all())
    )
