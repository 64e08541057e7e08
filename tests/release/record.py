"""Records a release for `test_release.py`: ``python record.py FOLDER``, with it installed.

Run it once per release, into a new folder. What it wrote is a promise to users, and is
never written again.
"""

import argparse
import inspect
import json
import pickle
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import data_loaders
import signseries as ss
from signseries import cli

MODULES = ss, ss.baselines, ss.kernels, ss.theory, cli, data_loaders


def parameters(function):
    found = inspect.signature(function).parameters.values()
    return [[p.name, p.kind.name, None if p.default is p.empty else repr(p.default)] for p in found]


def members(name, thing):
    """Yield the parameters of a function, or of a class and its methods; None for a value."""
    ours = getattr(thing, "__module__", "").startswith(("signseries", "data_loaders"))
    error = isinstance(thing, type) and issubclass(thing, Exception)
    # Users get a Completion from `complete`, and never build one.
    called = callable(thing) and ours and not error and thing is not ss.Completion
    yield name, parameters(thing) if called else None
    if isinstance(thing, type) and not error:
        for key in dir(thing):
            if not key.startswith("_") and not hasattr(tuple, key):
                yield from members(f"{name}.{key}", getattr(thing, key))


def names():
    found = {}
    for module in MODULES:
        for name in module.__all__:
            found.update(members(f"{module.__name__}.{name}", getattr(module, name)))
    return found | dict(members("report", type(ss.complete(np.eye(12), time_budget=1e-9).report)))


def flags(parser, command):
    found = {}
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for name, inner in action.choices.items():
                found |= flags(inner, f"{command} {name}")
            continue
        for flag in action.option_strings or [action.dest]:
            choices = action.choices and list(action.choices)
            found[f"{command} {flag}"] = [repr(action.default), action.required, choices]
    return found


def all_flags():
    from reproduce.__main__ import _parser
    from signseries.cli._arguments import make_parser

    return flags(make_parser(), "signseries") | flags(_parser(), "reproduce")


def small_table():
    """Return a synthetic 7 x 6 x 5 long table with gaps."""
    data = data_loaders.simulate(3, 7, 0.85, random_state=1).data[:, :6, :5]
    axes = [list("abcdefg"), range(2000, 2006), pd.date_range("2024", periods=5).date]
    table = pd.MultiIndex.from_product(axes, names=["site", "year", "day"]).to_frame(index=False)
    return table.assign(level=data.ravel())


def behaviour(model):
    """Return everything numeric that a user can ask of a fitted model."""
    everywhere = np.argwhere(np.ones(model.shape_))
    found = {"predict": model.predict(everywhere)}
    if hasattr(model, "complete_slice"):
        found["slice"] = model.complete_slice(np.where(np.eye(*model.shape_[1:]), np.nan, 0.2), 0)
    if getattr(model, "interval", None):
        found["interval"] = model.predict_interval(everywhere)
    return found


def labelled(model):
    """Return the labels and the types with which a model answers, as text."""
    answer = model.predict()
    if not isinstance(answer, pd.DataFrame):
        return type(answer).__name__
    zones = [str(getattr(kind, "tz", "")) for kind in answer.dtypes]
    return f"{list(answer.columns)} {zones}\n{answer.select_dtypes(exclude=float).to_csv()}"


def report_facts(report):
    """Return what a report holds, however it is worded when printed."""
    return json.dumps({name: np.asarray(v).tolist() for name, v in vars(report).items()})


def panel():
    """Return a synthetic table of sites x years, with five variables in their own units."""
    table = small_table().pivot(index=["site", "year"], columns="day", values="level")
    values = np.exp(table.to_numpy()) * [0.1, 1, 10, 100, 1000]
    frame = pd.DataFrame(values, table.index, ["zinc", "iron", "salt", "flow", "area"])
    return frame.reset_index().assign(region=np.repeat(list("nnnssss"), 6))


def network():
    data = data_loaders.simulate(3, 7, random_state=2).data[:, :, :4]
    data = data + data.swapaxes(0, 1)
    return np.where(np.random.default_rng(4).random(data.shape) < 0.25, np.nan, data)


def fitted_models():
    table, series = small_table(), ss.SignSeries(resolution=2)
    yield "SignSeries", ss.SignSeries(2, 3, random_state=np.random.default_rng(0)).fit(table)
    yield "SignSeries-symmetric", ss.SignSeries(2, 3, symmetric=(0, 1)).fit(network())
    yield "Unfolded", ss.baselines.Unfolded(series, 0).fit(table)
    for name in ("CP", "GlobalMean", "FibreMean", "SeparableGaussian", "Interpolation"):
        yield name, getattr(ss.baselines, name)().fit(table)
    for name in ("series", "CP", "Gaussian", "interpolation", "posterior"):
        yield f"Completion-{name}", ss.complete(table, interval=0.8, members=[name])
    uneven = table.assign(level=table["level"] * np.tile([1, 1, 1, 1, 9], 42))
    yield "Completion-median", ss.complete(uneven, "mae", interval=0.5)
    yield "Completion-panel", ss.complete(panel(), interval=0.9)
    yield "Completion-symmetric", ss.complete(network(), interval=0.9)
    hours = pd.date_range("2020-10-25", periods=5, freq="h", tz="Europe/Berlin")  # clocks go back
    yield "Completion-zone", ss.complete(table.assign(day=np.tile(hours, 42)), interval=0.9)
    joined = {"ordered": [("year", "day")], "members": ["Gaussian", "interpolation"]}
    yield "Completion-joined", ss.complete(table, interval=0.9, **joined)
    yield "Completion-tiny", ss.complete(table.assign(level=table["level"][::50]), interval=0.9)


def main(folder):
    folder.mkdir(exist_ok=True)
    surface = {"names": names(), "flags": all_flags()}
    lines = [
        f'"{part}": {{\n' + ",\n".join(f'"{k}": {json.dumps(v)}' for k, v in items.items()) + "\n}"
        for part, items in surface.items()
    ]
    (folder / "surface.json").write_text("{" + ",\n".join(lines) + "}\n")
    expected = {}
    for name, model in fitted_models():
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(model, 4))
        expected |= {f"{name} {key}": value for key, value in behaviour(model).items()}
        expected[f"{name} labels"] = labelled(model)
        if hasattr(model, "save"):
            model.save(folder / f"{name}.model")
        if hasattr(model, "report"):
            expected[f"{name} facts"] = report_facts(model.report)
    np.savez_compressed(folder / "expected.npz", **expected)
    others = {
        "observations": ss.Observations.from_frame(small_table()),
        "unfitted": ss.SignSeries(3),
        "errors": ss.cross_validate(ss.baselines.GlobalMean(), small_table()),
        "report": model.report,
        "names": [ss.complete, ss.load, ss.cross_validate, ss.ConvergenceWarning],
    }
    (folder / "others.pickle").write_bytes(pickle.dumps(others, 4))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
