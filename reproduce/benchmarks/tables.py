"""`complete`, the command and `Imputer`, on tables that nobody wrote for us."""

import contextlib
import io
import tempfile
import time
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import signseries as ss
from signseries.cli import main

from ..harness.metrics import is_doubted
from ..harness.runner import Harness, Row
from ..harness.style import BLUE, new_figure
from .public_tables import Table, peers, practice_tables

_FLOOR = 0.01  # added to each error, so that exact relations do not rule the ratios
_PEERS = ["table", "linear", "trees", "linear, new rows"]
_FAR_BEHIND = 1.25  # times the error of the worse of the two imputers


def _in_python(table: Table, seed: int) -> Row:
    start, gappy = time.thread_time(), table.gappy
    result = ss.complete(gappy, random_state=seed, n_jobs=1, progress=False)
    row = {"ours": table.error(result.fill(gappy)), "seconds": time.thread_time() - start}
    row["doubted"] = is_doubted(result.report)
    # The report is about all gaps, so it can be checked only where all are scored.
    if result.report.error_range and not table.full.isna().any(axis=None):
        unit = (
            1.0 if result.report.variables else np.sqrt(table.full[list(table.hidden)].var().mean())
        )
        low, high = np.divide(result.report.error_range, unit)
        row |= {"reported": result.report.errors["blend"] / unit, "low": low, "high": high}
    return row


def _by_command(table: Table) -> float:
    """Return the error of the command on a CSV file. Two members show whether it is read."""
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.redirect_stdout(quiet := io.StringIO()),
        contextlib.redirect_stderr(quiet),
    ):
        table.gappy.to_csv(f"{folder}/in.csv", index=False, na_rep="NA")
        line = f"complete {folder}/in.csv -o {folder}/out.csv --jobs 1 --members Gaussian CP"
        if main(line.split()):
            return np.nan
        return table.error(pd.read_csv(f"{folder}/out.csv")[: len(table.full)])


def tables(_: None, seed: int, table: str) -> Row:
    """Measure each of our routes on one table. A refusal or a gap that stays has no error."""
    own, row = practice_tables()[table], {"ours": np.nan, "ours, new rows": np.nan}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        with contextlib.suppress(ValueError):
            row |= _in_python(own, seed)
        with contextlib.suppress(ValueError):
            gappy, new = own.gappy.replace([np.inf, -np.inf], np.nan), own.new_rows
            gappy = gappy.loc[:, gappy[~new].notna().any()]
            imputer = ss.Imputer(random_state=seed, n_jobs=1).set_output(transform="pandas")
            row["ours, new rows"] = own.error(imputer.fit(gappy[~new]).transform(gappy[new]), new)
        return row | {"command": _by_command(own)}


def compute(harness: Harness) -> pd.DataFrame:
    """Run every method on every practice table."""
    runs = [{"table": name} for name in practice_tables()][: harness.pick(None, 20, 2)]
    alone = replace(harness, jobs=1)  # the command prints, and that is caught for all threads
    # Only the other packages' results can be reused.
    theirs = None if harness.stored is None else harness.stored[_PEERS]
    ours = replace(alone, stored=None).run(tables, runs)
    return ours.merge(replace(harness, stored=theirs).run(peers, runs))


def _ratio(ours: Any, theirs: Any) -> str:
    return f"{np.exp(np.log((ours + _FLOOR) / (theirs + _FLOOR)).mean()):.3f}"


def tabulate(results: pd.DataFrame) -> pd.DataFrame:
    """Return what is filled, our error over the imputers', and how true the report is."""
    done, told = results.dropna(subset="ours"), results.dropna(subset=["ours", "reported"])
    behind = done["ours"] + _FLOOR > _FAR_BEHIND * (done[["linear", "trees"]].max(axis=1) + _FLOOR)
    off = (told["reported"] + _FLOOR) / (told["ours"] + _FLOOR)
    inside = told["ours"].between(told["low"] - 1e-4, told["high"] + 1e-4)  # but for rounding
    figures = {
        "tables": len(results),
        "filled in Python": len(done),
        "filled by the command": results["command"].count(),
        "error over IterativeImputer's": _ratio(done["ours"], done["linear"]),
        "error over that with extra trees": _ratio(done["ours"], done["trees"]),
        "tables far behind both": behind.sum(),
        "Imputer's error on new rows over IterativeImputer's": _ratio(
            results["ours, new rows"], results["linear, new rows"]
        ),
        "warned that the held-out error does not apply": int(done["doubted"].sum()),
        "tables with no gaps but the hidden ones": len(told),
        "there, reported over true error, median": f"{off.median():.2f}",
        "there, its distance from 1, median": f"{(off - 1).abs().median():.0%}",
        "there, true error within the stated range": f"{inside.mean():.0%}",
        "seconds of complete, median": f"{done['seconds'].median():.1f}",
    }
    return pd.DataFrame({"measure": list(figures), "value": list(map(str, figures.values()))})


def draw(results: pd.DataFrame) -> Figure:
    """Draw our error on each table against each imputer's."""
    figure = new_figure(10.5, 3.6)
    panels = {
        "complete, and IterativeImputer": ("ours", "linear"),
        "complete, and the same with extra trees": ("ours", "trees"),
        "Imputer, and IterativeImputer, on new rows": ("ours, new rows", "linear, new rows"),
    }
    for axes, (title, (ours, theirs)) in zip(figure.subplots(1, 3), panels.items(), strict=True):
        axes.loglog([_FLOOR, 3], [_FLOOR, 3], color="0.4", linewidth=1)
        axes.scatter(
            results[theirs] + _FLOOR,
            results[ours] + _FLOOR,
            s=9,
            color=BLUE,
            alpha=0.6,
            linewidths=0,
        )
        axes.set(title=title, xlabel=f"its RMSE + {_FLOOR}, in sd", ylabel=f"our RMSE + {_FLOOR}")
    return figure
