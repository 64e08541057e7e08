"""What `complete` tried and chose."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ...pictures._figure import new_figure
from ...support._files import PathLike, replacing
from ...support._types import Array
from .._search import Trial
from . import _plots

_MOST_SHOWN = 20  # variables in the summary


class Breakdown(NamedTuple):
    """The error to expect in one kind of gap, or in one variable."""

    name: str
    share: float  # of the data's gaps
    held_out: int  # the entries on which it was measured
    error: float


@dataclass(frozen=True, repr=False, eq=False)
class Report:
    """What `complete` tried and chose. Print it, or use `to_frame` and `plot`.

    Attributes
    ----------
    metric : "rmse" or "mae"
    chosen : list of str
        The final model, in words.
    errors : dict
        The error to expect on the data's gaps, from held-out entries of the same kinds:
        of the "blend", each member that was tried, the "fibre mean" and the "global
        mean". With variables, each miss counts in its variable's standard deviation.
        Empty if the tensor was too small to validate.
    trials : list of named tuples
        Each fit's method, rank, ridge, loss, number of levels and held-out error.
    held_out : numpy.ndarray, shape (m, 2)
        Observed and predicted values of up to 5000 held-out entries; variables are
        standardised.
    structure : list of str
        What the modes were taken to be, what was held out, and which members were left out.
    gaps, variables : list of named tuples
        For each kind of gap and each variable: its `name`, its `share` of the gaps, the
        number of `held_out` entries, and the `error`. A variable's is in its own units.
    cautions : list of str
        The gaps that the data cannot inform, or whose error could not be measured.
    unit : str
        What `errors` and `gaps` are measured in.
    glossary : list of str
        The meaning of each term that the summary uses.
    calibration : numpy.ndarray, shape (m, 2)
        Some quantiles' shares, and the shares of the held-out entries that lay below them.
    error_range : (low, high) or None
        Where the blend's true error on the gaps lies, nine times in ten.
    """

    metric: str
    chosen: list[str]
    errors: dict[str, float] = field(default_factory=dict)
    trials: list[Trial] = field(default_factory=list)
    held_out: Array = field(default_factory=lambda: np.empty((0, 2)))
    structure: list[str] = field(default_factory=list)
    gaps: list[Breakdown] = field(default_factory=list)
    variables: list[Breakdown] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)
    unit: str = ""
    glossary: list[str] = field(default_factory=list)
    calibration: Array = field(default_factory=lambda: np.empty((0, 2)))
    error_range: tuple[float, float] | None = None

    def summary(self) -> str:
        """Return the structure, the choice and the held-out errors, without the trials."""
        metric = self.metric.upper()
        unit = f", in {self.unit}" if self.unit else ""
        more = [f"... and {len(self.variables) - _MOST_SHOWN} more in report.variables"]
        digits = 3 if self.error_range else 5  # a range shows how few of them count
        errors = [f"{name:<12} {error:.{digits}g}" for name, error in self.errors.items()]
        if self.error_range is not None:
            errors[0] += "  (on your gaps probably {:.3g} to {:.3g})".format(*self.error_range)
        sections = {
            "Structure": self.structure,
            "Chosen": self.chosen,
            f"Held-out {metric}{unit}": errors,
            f"{metric} by kind of gap{unit}": _table(self.gaps),
            f"{metric} by variable, in its own units": _table(self.variables[:_MOST_SHOWN])
            + more * (len(self.variables) > _MOST_SHOWN),
            "Take care": self.cautions,
            "Words": self.glossary,
        }
        parts = ("\n  ".join([f"{title}:", *lines]) for title, lines in sections.items() if lines)
        return "\n".join(parts)

    def __repr__(self) -> str:
        width = max([7, *(len(trial.method) for trial in self.trials)])
        row = f"  {{:<{width}}} {{:>4}} {{:>9}} {{:<14}} {{:>6}} {{:>11}}".format
        lines = ["Tried:", row(*Trial._fields[:-1], self.metric)]
        for method, rank, ridge, loss, levels, error in self.trials:
            lines.append(
                row(method, rank or "", f"{ridge:.3g}", loss, levels or "", f"{error:.6g}")
            )
        return "\n".join([*(lines if self.trials else []), self.summary()])

    def to_frame(self) -> Any:
        """Return the trials as a pandas DataFrame."""
        import pandas as pd

        return pd.DataFrame(self.trials, columns=list(Trial._fields))

    def plot(self, path: PathLike | None = None) -> Any:
        """Draw the errors, the held-out entries, and how true their quantiles were.

        Parameters
        ----------
        path : str or path, optional
            Also save the picture here.

        Returns
        -------
        matplotlib.figure.Figure
        """
        count = 1 + _plots.count_panels(self)
        with new_figure(4.4 * count, 3.8) as figure:
            search, *others = figure.subplots(1, count)
            _plots.draw_search(search, self)
            _plots.draw_errors(others, self)
            if path is not None:
                with replacing(path) as temporary:
                    figure.savefig(temporary, dpi=150)
        return figure


def _table(rows: list[Breakdown]) -> list[str]:
    width = max((len(row.name) for row in rows), default=0)
    lines = []
    for name, share, held_out, error in rows:
        figure = "unknown" if np.isnan(error) else f"{error:.4g}"
        basis = f"{share:.0%} of the gaps, {held_out:,} held out"
        lines.append(f"{name:<{width}} {figure:>10}  ({basis})")
    return lines
