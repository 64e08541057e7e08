"""What `complete` tried and chose."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..support._archive import PathLike, replacing
from ..support._state import State
from ..support._types import Array
from ._search import Trial

_COLOURS = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7"


@dataclass(frozen=True, repr=False, eq=False)
class Report:
    """What `complete` tried and chose. Print it, or use `to_frame` and `plot`.

    Attributes
    ----------
    metric : "rmse" or "mae"
    chosen : list of str
        The final model, in words.
    errors : dict
        The held-out error of the "blend", the "series", "CP", the "fibre mean" and
        the "global mean", before the refit. The same entries chose the settings, so
        these are slightly optimistic; `cross_validate` is not. Empty if the tensor
        was too small to validate.
    trials : list of named tuples
        Each fit's method, rank, ridge, loss, number of levels and held-out error.
    held_out : numpy.ndarray, shape (m, 2)
        Observed and predicted values of up to 5000 held-out entries.
    """

    metric: str
    chosen: list[str]
    errors: dict[str, float] = field(default_factory=dict)
    trials: list[Trial] = field(default_factory=list)
    held_out: Array = field(default_factory=lambda: np.empty((0, 2)))

    def summary(self) -> str:
        """Return the choice and the held-out errors, without the trials."""
        lines = ["Chosen:", *(f"  {line}" for line in self.chosen)]
        if self.errors:
            lines.append(f"Held-out {self.metric.upper()}:")
            lines += [f"  {name:<12} {error:.5g}" for name, error in self.errors.items()]
        return "\n".join(lines)

    def __repr__(self) -> str:
        row = "  {:<7} {:>4} {:>9} {:<14} {:>6} {:>11}".format
        lines = ["Tried:", row(*Trial._fields[:-1], self.metric)]
        for method, rank, ridge, loss, levels, error in self.trials:
            lines.append(row(method, rank, f"{ridge:.3g}", loss, levels or "", f"{error:.6g}"))
        return "\n".join([*(lines if self.trials else []), self.summary()])

    def to_frame(self) -> Any:
        """Return the trials as a pandas DataFrame."""
        import pandas as pd

        return pd.DataFrame(self.trials, columns=list(Trial._fields))

    def plot(self, path: PathLike | None = None) -> Any:
        """Draw the held-out error against rank, and predictions against truth.

        Parameters
        ----------
        path : str or path, optional
            Also save the picture here.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from matplotlib.figure import Figure

        figure = Figure(figsize=(9, 3.8), layout="constrained")
        search, scatter = figure.subplots(1, 2)
        self._draw_search(search)
        draw_held_out(scatter, self.held_out)
        if path is not None:
            with replacing(path) as temporary:
                figure.savefig(temporary, dpi=150)
        return figure

    def _draw_search(self, axes: Any) -> None:
        tried = [name for name in self.errors if any(t.method == name for t in self.trials)]
        for method, colour, marker in zip(tried, _COLOURS, "osD^v", strict=False):
            trials = [trial for trial in self.trials if trial.method == method]
            ranks = sorted({trial.rank for trial in trials})
            best = [min(t.error for t in trials if t.rank == rank) for rank in ranks]
            axes.plot(ranks, best, color=colour, marker=marker, label=method)
        for name, style in (("blend", "-"), ("fibre mean", ":")):
            if name in self.errors:
                axes.axhline(self.errors[name], color="0.3", ls=style, lw=1, label=name)
        axes.set(xlabel="rank", ylabel=f"held-out {self.metric.upper()}")
        axes.set_title("Best fit at each rank")
        axes.legend(frameon=False)

    def to_state(self) -> State:
        """Describe the report with plain arrays and JSON."""
        return {**vars(self), "trials": [trial._asdict() for trial in self.trials]}

    @staticmethod
    def from_state(state: State) -> "Report":
        """Undo `to_state`."""
        return Report(**{**state, "trials": [Trial(**item) for item in state["trials"]]})


def draw_held_out(axes: Any, pairs: Array) -> None:
    """Draw predictions against the observed values of held-out entries."""
    axes.set(xlabel="observed", ylabel="predicted", title="Held-out entries")
    if len(pairs) == 0:
        axes.text(0.5, 0.5, "too few entries to hold any out", ha="center")
        return
    opacity = float(np.clip(300 / len(pairs), 0.15, 0.8))
    axes.scatter(*pairs.T, s=8, color="#0072B2", alpha=opacity, linewidths=0)
    ends = [pairs.min(), pairs.max()]
    axes.plot(ends, ends, color="0.3", linewidth=1)
