"""The panels of the report's picture, which the command's picture shares."""

from itertools import cycle
from typing import Any

import numpy as np

from ...support._types import Array

COLOURS = BLUE, ORANGE, *_ = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9"
_MOST_BARS = 12


def draw_search(axes: Any, report: Any) -> None:
    """Draw each member's best error at each rank; a member without a rank is a line."""
    methods = dict.fromkeys(trial.method for trial in reversed(report.trials))
    for method, colour, marker in zip(methods, cycle(COLOURS), cycle("osD^v")):
        trials = [trial for trial in report.trials if trial.method == method]
        ranks = sorted({trial.rank for trial in trials})
        best = [min(trial.error for trial in trials if trial.rank == rank) for rank in ranks]
        if ranks == [0]:
            axes.axhline(best[0], color=colour, ls="--", label=method)
        else:
            axes.plot(ranks, best, color=colour, marker=marker, label=method)
    axes.set(xlabel="rank", ylabel=f"held-out {report.metric.upper()}")
    axes.set_title("Best fit at each rank")
    if methods:
        axes.legend(frameon=False)


def _draw_held_out(axes: Any, pairs: Array, standardised: bool) -> None:
    """Draw predictions against the observed values of held-out entries."""
    title = "Held-out entries" + ", standardised" * standardised
    axes.set(xlabel="observed", ylabel="predicted", title=title)
    if len(pairs) == 0:
        axes.text(0.5, 0.5, "too few entries to hold any out", ha="center")
        return
    opacity = float(np.clip(300 / len(pairs), 0.15, 0.8))
    axes.scatter(*pairs.T, s=8, color=BLUE, alpha=opacity, linewidths=0)
    ends = [pairs.min(), pairs.max()]
    axes.plot(ends, ends, color="0.3", linewidth=1)


def _draw_calibration(axes: Any, pairs: Array) -> None:
    """Draw the share of the held-out entries that lie below each stated quantile."""
    axes.plot([0, 1], [0, 1], color="0.3", linewidth=1)
    axes.plot(*pairs.T, "o", color=BLUE)
    axes.set(
        xlabel="stated quantile", ylabel="share of held-out entries below", title="Calibration"
    )


def count_panels(report: Any) -> int:
    """Return how many panels `draw_errors` needs."""
    return 1 + bool(report.gaps) + bool(report.variables) + bool(len(report.calibration))


def draw_errors(panels: Any, report: Any) -> None:
    """Draw the held-out entries, the error by kind of gap and by variable, and the calibration."""
    _draw_held_out(panels[0], report.held_out, bool(report.variables))
    if len(report.calibration):
        _draw_calibration(panels[-1], report.calibration)
    tables = {"kind of gap": report.gaps, "variable": report.variables}
    for axes, name in zip(panels[1:], filter(tables.get, tables), strict=False):
        rows = sorted(tables[name], key=lambda row: -row.share)[:_MOST_BARS][::-1]
        errors = np.nan_to_num([row.error for row in rows])
        bars = axes.barh(range(len(rows)), errors, 0.6, color=BLUE)
        axes.set_yticks(range(len(rows)), [f"{r.name[:34]} ({r.share:.0%})" for r in rows], size=8)
        axes.bar_label(
            bars, [f"{row.error:.3g}".replace("nan", "unknown") for row in rows], padding=3, size=8
        )
        unit = " in standard deviations" if report.variables else ""
        if name == "variable":
            unit = " in each one's own units"
            if errors.max() > 100 * errors.min() > 0:
                axes.set_xscale("log")
                axes.xaxis.set_major_formatter("{x:g}")
        axes.margins(x=0.25)
        axes.set(xlabel=report.metric.upper() + unit, title=f"Error by {name} (share of gaps)")
