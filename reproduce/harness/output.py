"""Writing results, with a record of what made them."""

import json
import platform
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any

import pandas as pd

import signseries
from signseries.kernels._lanes import WIDTH
from signseries.kernels._threads import count_threads
from signseries.support._files import replacing

from .digests import source_digest
from .runner import Harness
from .style import plain

_PACKAGES = ("numpy", "numba", "pandas", "matplotlib", "pyttb", "tensorly")


def write_text(path: Path, text: str) -> None:
    """Write a whole file or nothing."""
    with replacing(path) as temporary:
        temporary.write_text(text, encoding="utf-8")


def _processor() -> str:
    with suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()


def provenance(harness: Harness) -> dict[str, Any]:
    """Return the size, seed, versions and hardware of a run."""
    versions = {"python": platform.python_version(), "signseries": signseries.__version__}
    for name in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return {
        "size": harness.size,
        "seed": harness.seed,
        "source": source_digest(),
        "versions": versions,
        "hardware": {
            "processor": _processor(),
            "cores": count_threads(None),
            "lanes": WIDTH,
            "on_cluster": harness.client is not None,
        },
    }


def save_results(stem: Path, results: pd.DataFrame, record: dict[str, Any]) -> None:
    """Write ``stem.csv`` and its record ``stem.json``."""
    write_text(stem.with_suffix(".csv"), results.to_csv(index=False, float_format="%.6g"))
    write_text(stem.with_suffix(".json"), json.dumps(record, indent=2) + "\n")


def load_results(stem: Path) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Undo `save_results`."""
    record = json.loads(stem.with_suffix(".json").read_text(encoding="utf-8"))
    results = pd.read_csv(
        stem.with_suffix(".csv"),
        keep_default_na=False,
        na_values=[""],
        dtype={"method": str, "dataset": str},
    )
    return results, record


def _caveat(record: dict[str, Any]) -> str:
    size, caveats = record["size"], []
    if size != "full":
        caveats.append(f"{size.upper()} RUN: reduced grid, not the full results")
    if changes := record.get("changes"):
        caveats.append(f"CHANGED RUN: {'; '.join(changes)}")
    return ". ".join(caveats)


def _fix_layout(figure: Any) -> None:
    """Lay the figure out once and round that, since the solver's last digits vary between runs."""
    figure.draw_without_rendering()
    figure.set_layout_engine("none")
    for panel in figure.subfigs:
        panel.bbox_relative.set_points(panel.bbox_relative.get_points().round(4))
    for axes in figure.axes:
        axes.set_position([round(x, 4) for x in axes.get_position(original=True).bounds])


def save_figure(stem: Path, figure: Any, record: dict[str, Any]) -> None:
    """Write a PNG and a PDF, marked if the run was reduced or changed."""
    if caveat := _caveat(record):
        figure.text(
            0.5, 1.0, plain(caveat), ha="center", va="bottom", color="#D55E00", weight="bold"
        )
    _fix_layout(figure)
    about = json.dumps(record)
    for suffix, details in (
        (".png", {"Description": about}),
        (".pdf", {"Subject": about, "CreationDate": None}),
    ):
        with replacing(stem.with_suffix(suffix)) as temporary:
            figure.savefig(temporary, dpi=170, metadata=details, bbox_inches="tight")


def markdown(table: pd.DataFrame) -> str:
    """Return a table as Markdown."""
    rows = [list(table.columns), ["---"] * table.shape[1], *table.astype(str).to_numpy()]
    lines = (" | ".join(cell.replace("|", r"\|") for cell in row) for row in rows)
    return "".join(f"| {line} |\n" for line in lines)


_LATEX = str.maketrans(
    {character: "\\" + character for character in "%&_#"}
    | {"$": r"\$", "{": r"\{", "}": r"\}", "~": r"\~{}", "\\": r"\textbackslash{}"}
    | {"^": r"\^{}", "|": "$|$", "≤": r"$\le$", "≥": r"$\ge$", "∞": r"$\infty$"}
)


def latex(table: pd.DataFrame) -> str:
    """Return a table as a LaTeX tabular that needs no package."""
    head, *body = (
        " & ".join(cell.translate(_LATEX) for cell in row) + r" \\"
        for row in (list(table.columns), *table.astype(str).to_numpy())
    )
    begin = r"\begin{tabular}{" + "l" * table.shape[1] + "}"
    return "\n".join([begin, r"\hline", head, r"\hline", *body, r"\hline", r"\end{tabular}", ""])


def save_table(stem: Path, table: pd.DataFrame, record: dict[str, Any]) -> str:
    """Write a table as Markdown and LaTeX, and return the Markdown."""
    caveat = _caveat(record)
    text = (f"**{caveat}**\n\n" if caveat else "") + markdown(table)
    write_text(stem.with_suffix(".md"), text)
    write_text(stem.with_suffix(".tex"), (f"% {caveat}\n" if caveat else "") + latex(table))
    return text
