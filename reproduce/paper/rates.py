"""Errors against sample size and resolution, beside the rates of Theorems 2 and 3.

The signal is model 3, whose sign rank is the rank that is fitted. Entries are
drawn with replacement and with fresh noise, as in the theorems.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from data_loaders import model_signal
from signseries import Observations, theory

from ..harness.metrics import measure_dense
from ..harness.runner import Harness, Row, seed_of
from ..harness.style import GREEN, METHODS, ORANGE, PINK, Style, draw_line, new_figure, styles_of
from .methods import make_method

_RANK = 2


class _Panel(NamedTuple):
    varied: str
    x: str
    error: str
    title: str
    slopes: tuple[float, float]  # the theorem's, for alpha = 1 and for alpha = infinity


_RATES = -theory.error_exponent(1), -theory.error_exponent(np.inf)
_PANELS = {
    "a": _Panel("n", "n", "sign_mae", "Sign error against n (Theorem 2)", (-1 / 3, -1)),
    "b": _Panel("n", "n", "mae", "Error against n, suggested H (Theorem 3)", _RATES),
    "c": _Panel("H", "resolution", "mae", "Error against H (Theorem 3)", (-1, -1)),
    "d": _Panel("floor", "n", "mae", "Where the error levels off", _RATES),
}
# The series with one thing changed, to find which of them limits its error at large n.
_FLOOR_RESOLUTION = 16
_NO_NOISE, _FINER, _HIGHER = "without noise", "with 3 times H", "at rank 6"
_STYLES = METHODS | {
    _NO_NOISE: (_NO_NOISE, GREEN, "^", "-"),
    _FINER: (_FINER, ORANGE, "D", ":"),
    _HIGHER: (_HIGHER, PINK, "v", "-"),
}
_LOCAL = 3  # points, at either end of a curve


def rate(
    _: None,
    seed: int,
    d: int,
    n: int,
    resolution: int,
    replicate: int,
    method: str,
    own: Any = None,
) -> Row:
    """Return the estimate's MAE, and the MAE of its signs averaged over levels."""
    rng = np.random.default_rng(seed_of(seed, "rates", d, n, replicate))
    signal, indices = model_signal(3, d), rng.integers(0, d, (n, 3))
    values = signal[tuple(indices.T)] + rng.uniform(-0.1, 0.1, n) * (method != _NO_NOISE)
    training = Observations(indices, values, signal.shape)
    if own:  # which need not have levels
        return {"mae": measure_dense(own(_RANK), training, signal)["mae"]}
    model = make_method(
        method if method in METHODS else "given rank",
        6 if method == _HIGHER else _RANK,
        3 * resolution if method == _FINER else resolution,
        int(rng.integers(2**31)),
    )
    model.fit(training)
    truth = theory.sgn(signal[..., None] - model.levels_)
    return {
        "mae": theory.mae(model.predict(), signal),
        "sign_mae": theory.mae(model.signs(), truth),
    }


def compute(harness: Harness) -> pd.DataFrame:
    """Vary n with H as the theory suggests, then H at one n, and then n far beyond."""
    d = harness.pick(60, 40, 12)
    sizes = [round(2000 * 2**k) for k in harness.pick(range(7), range(0, 6, 2), (-2, 1))]
    resolutions = harness.pick((1, 2, 3, 4, 6, 8, 12, 16, 24, 32), (1, 4, 16), (1, 4))
    designs = {
        "n": [(n, theory.suggested_resolution(d, _RANK, n)) for n in sizes],
        "H": [(harness.pick(64_000, 32_000, 4000), h) for h in resolutions],
        "floor": [
            (n * sizes[-1] // 4, _FLOOR_RESOLUTION)
            for n in harness.pick((1, 4, 16, 64), (1, 4), (1, 4))
        ],
    }
    parts = []
    for varied, points in designs.items():
        floor = varied == "floor"
        runs = [
            {"d": d, "n": n, "resolution": h, "replicate": replicate, "method": method}
            for n, h in points
            for replicate in range(2 if floor else harness.pick(10, 2, 2))
            for method in (
                ("given rank", _NO_NOISE, _FINER, _HIGHER) if floor else ("given rank", "NonParaT")
            )
            + tuple(harness.methods) * (varied == "n")
        ]
        parts.append(harness.run(rate, runs).assign(varied=varied))
    return pd.concat(parts, ignore_index=True)


def _style(results: pd.DataFrame, method: str) -> Style:
    return (styles_of(results["method"]) | _STYLES)[method]


def _lines(results: pd.DataFrame, panel: str) -> Iterator[tuple[str, Any, Any]]:
    varied, x, error, _, _ = _PANELS[panel]
    for method, runs in results[results["varied"] == varied].dropna(subset=error).groupby("method"):
        points = runs.groupby(x)[error]
        yield str(method), points.mean(), points.sem()


def _slopes(mean: pd.Series) -> dict[str, float]:
    """Return log-log slopes. The curves bend, so one slope through all points would mislead."""
    count = min(_LOCAL, max(len(mean) // 2, 2))
    parts = {"first points": mean.iloc[:count], "last points": mean.iloc[-count:], "all": mean}
    return {name: np.polyfit(np.log(own.index), np.log(own), 1)[0] for name, own in parts.items()}


def tabulate(results: pd.DataFrame) -> pd.DataFrame:
    """Return the local log-log slopes beside the theorems'."""
    rows = [
        {"quantity": title, "method": _style(results, method)[0]}
        | {"theorem, alpha = 1": f"{one:.2f}", "alpha = ∞": f"{infinite:.2f}"}
        | {f"slope, {name}": f"{slope:.2f}" for name, slope in _slopes(mean).items()}
        | {"last error": f"{mean.iloc[-1]:.2g}"}
        for panel, (_, _, _, title, (one, infinite)) in _PANELS.items()
        for method, mean, _ in _lines(results, panel)
    ]
    return pd.DataFrame(rows)


def draw(results: pd.DataFrame) -> Figure:
    """Draw the four log-log plots."""
    figure = new_figure(9.5, 7)
    for axes, panel in zip(figure.subplots(2, 2).flat, _PANELS, strict=True):
        varied, _, error, title, (bound, _) = _PANELS[panel]
        labels, top = [], 0.0
        for method, mean, spread in _lines(results, panel):
            draw_line(axes, _style(results, method), mean.index, mean, spread)
            first, last, _ = _slopes(mean).values()
            labels.append(
                f"{_style(results, method)[0]}: slope {first:.2f} at first, {last:.2f} at last"
            )
            top = max(top, 1.4 * mean.iloc[0])
        x = mean.index.to_numpy()
        guide = axes.plot(x, top * (x / x[0]) ** bound, "--", color="0.4")
        axes.legend(
            [*axes.containers, *guide],
            [*labels, f"theorem at alpha = 1: slope {bound:.2f}"],
            loc="lower left",
            fontsize=8,
        )
        axes.set(xscale="log", yscale="log", title=f"({panel}) {title}")
        axes.set_ylim(bottom=axes.get_ylim()[0] / 2.5)
        axes.tick_params("x", which="minor", labelbottom=False)
        axes.set_xlabel(
            f"{'resolution H' if varied == 'H' else 'observations n'} (model 3, synthetic)"
        )
        axes.set_ylabel("MAE" if error == "mae" else "MAE of the signs")
    return figure
