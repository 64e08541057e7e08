"""Records a release for `test_release.py`: ``python record.py FOLDER``, with it installed.

Run it once per release, into a new folder. What it wrote is a promise to users, and is
never written again.
"""

import json
import pickle
import sys
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd

import data_loaders
import signseries as ss

DENSE = ["Gaussian", "interpolation"]  # whose files are small


def small_table():
    """Return a synthetic 7 x 6 x 5 long table with gaps."""
    data = data_loaders.simulate(3, 7, 0.85, random_state=1).data[:, :6, :5]
    axes = [list("abcdefg"), range(2000, 2006), pd.date_range("2024", periods=5).date]
    table = pd.MultiIndex.from_product(axes, names=["site", "year", "day"]).to_frame(index=False)
    return table.assign(level=data.ravel())


def is_ours(model):
    """Tell whether a model is free of users' estimators, which cannot be saved."""
    return "CP 2" not in getattr(getattr(model, "report", None), "errors", ())


def behaviour(model):
    """Return everything numeric that a user can ask of a fitted model."""
    everywhere = np.argwhere(np.ones(model.shape_))
    found = {"predict": model.predict(everywhere)}
    if hasattr(model, "complete_slice") and model.shape_[1:] != (1,) and is_ours(model):
        gaps = np.eye(*model.shape_[1:]) if len(model.shape_) > 2 else np.eye(model.shape_[1])[0]
        found["slice"] = model.complete_slice(np.where(gaps, np.nan, 0.2), 0)
    if getattr(model, "interval", None):
        found["interval"] = model.predict_interval(everywhere)
    if isinstance(model, ss.SingleIndex):
        found["loadings"] = np.vstack([model.components().weights, *model.components().factors])
    if isinstance(model, ss.SingleIndex | ss.SignSeries) and model._noise is not None:
        found["quantile"] = model.predict_quantile(0.8, everywhere)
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


def seasonal(steps, columns):
    """Return synthetic series with a jagged season of 12 steps, and gaps."""
    rng = np.random.default_rng(5)
    data = rng.normal(size=(12, columns))[np.arange(steps) % 12]
    data += rng.normal(0, 0.05, data.shape).cumsum(axis=0)
    return np.where(rng.random(data.shape) < 0.2, np.nan, data)


def cases():
    """Return a synthetic table of cases with no id, with two text columns."""
    rng = np.random.default_rng(6)
    kind = rng.integers(3, size=60)
    table = pd.DataFrame(
        {
            "kind": np.array(["ant", "bee", "cat"])[kind],
            "sex": rng.choice(["f", "m"], 60),
            "size": np.exp(kind + rng.normal(0, 0.2, 60)),
            "mass": np.exp(4 + kind + rng.normal(0, 0.2, 60)),
        }
    )
    return table.mask(np.arange(60)[:, None] % 10 == np.arange(4))


def with_limits():
    """Return the small table, cut at a limit, with a column of flags."""
    table = small_table()
    limit = table["level"].quantile(0.25)
    return table.assign(level=table["level"].clip(lower=limit), below=table["level"] < limit)


def tables_to_fill():
    """Return, by a model's name, data whose `fill` is recorded too."""
    months = pd.date_range("2000", periods=120, freq="MS")
    return {
        "Completion-season": pd.DataFrame(seasonal(120, 3), months, list("abc")),
        "Completion-single": pd.Series(seasonal(120, 1)[:, 0], months, name="load"),
        "Completion-cases": cases(),
        "Completion-limits": with_limits(),
        "SignSeries-limits": with_limits(),
        "Completion-long": seasonal(700, 1)[:, 0],
        "Completion-longer": seasonal(700, 2),
    }


def filled(model, data):
    """Return the numbers of `fill`, and its other cells as text."""
    table = pd.DataFrame(model.fill(data))
    return table.select_dtypes(float).to_numpy(), table.select_dtypes(exclude=float).to_csv()


def models_of_tables():
    data = tables_to_fill()
    for name in ("Completion-season", "Completion-single"):
        yield name, ss.complete(data[name], interval=0.9, members=DENSE)
    yield "Completion-cases", ss.complete(cases(), interval=0.9)
    yield "Completion-limits", ss.complete(with_limits(), interval=0.9, censored="below")
    yield "SignSeries-limits", ss.SignSeries(2, 3).fit(with_limits(), censored="below")
    # As long series, of which only a stretch is searched.
    with mock.patch("signseries.completion.hold_out._sample._MOST_SLICES", 300):
        for name in ("Completion-long", "Completion-longer"):
            yield name, ss.complete(data[name], interval=0.9, ordered=[0], members=DENSE)


def ratings():
    """Return synthetic ratings from 1 to 4, most of them missing."""
    rng = np.random.default_rng(7)
    scores = rng.normal(2.5 + rng.normal(size=(12, 1)) * rng.normal(size=9), 0.4)
    return np.where(rng.random(scores.shape) < 0.6, scores.round().clip(1, 4), np.nan)


def curved():
    """Return a synthetic tensor of rank 2 behind a link, with gaps."""
    return data_loaders.simulate_single_index("steep logistic", (9, 8, 7), 2, observed=0.8)[0]


def with_empty_sites():
    """Return a synthetic matrix whose last rows are empty, and a feature that predicts them."""
    rng = np.random.default_rng(8)
    height = rng.normal(size=(40, 1))
    data = rng.normal(height * np.arange(1, 7), 0.1)
    return np.where(np.arange(40)[:, None] < 36, data, np.nan), height


def models_of_format_5(table):
    yield "SignSeries-auto", ss.SignSeries("auto", 3).fit(table)
    yield "SingleIndex", ss.SingleIndex().fit(table)
    yield "SingleIndex-curved", ss.SingleIndex(2).fit(curved())
    yield "SingleIndex-nonnegative", ss.SingleIndex(2, "linear", True, (0, 1)).fit(-network())
    yield "SingleIndex-limits", ss.SingleIndex(2).fit(with_limits(), censored="below")
    yield "Completion-index", ss.complete(curved(), interval=0.8, members=["single index"])
    yield "Completion-joint", ss.complete(ratings(), interval=0.8, members=["joint"])
    yield "Completion-guest", ss.complete(table, members=[ss.baselines.CP(2)])
    data, height = with_empty_sites()
    yield "Completion-features", ss.complete(data, interval=0.8, features={0: height})


def fitted_models():
    yield from models_of_tables()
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
    yield from models_of_format_5(table)
    yield "Completion-tiny", ss.complete(table.assign(level=table["level"][::50]), interval=0.9)


def imputers():
    """Yield a name, and the rows that an `Imputer` is fitted to and then fills."""
    yield "cases", cases()
    yield "array", panel().iloc[:, 2:7].to_numpy()
    yield (
        "flags",
        cases().assign(big=lambda table: table["mass"] > 150, id=[f"n{n}" for n in range(60)]),
    )


def record_imputers(folder):
    fitted = {name: ss.Imputer(members=["Gaussian", "CP"]).fit(X) for name, X in imputers()}
    (folder / "imputers.pickle").write_bytes(pickle.dumps(fitted, 4))
    expected = {name: pd.DataFrame(fitted[name].transform(X)).to_csv() for name, X in imputers()}
    (folder / "imputers.json").write_text(json.dumps(expected))


def main(folder):
    folder.mkdir(exist_ok=True)
    expected = {}
    for name, model in fitted_models():
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(model, 4))
        expected |= {f"{name} {key}": value for key, value in behaviour(model).items()}
        expected[f"{name} labels"] = labelled(model)
        if name in (data := tables_to_fill()):
            expected[f"{name} fill"], expected[f"{name} cells"] = filled(model, data[name])
        if hasattr(model, "save") and is_ours(model):
            model.save(folder / f"{name}.model")
        if hasattr(model, "report"):
            expected[f"{name} facts"] = report_facts(model.report)
    np.savez_compressed(folder / "expected.npz", **expected)
    record_imputers(folder)
    from sklearn.dummy import DummyClassifier

    others = {
        "observations": ss.Observations.from_frame(small_table()),
        "unfitted": ss.SignSeries(3),
        "errors": ss.cross_validate(ss.baselines.GlobalMean(), small_table()),
        "report": model.report,
        "full report": ss.complete(panel()).report,
        "limits": ss.Observations.from_frame(with_limits(), censored="below"),
        "entries": ss.kernels.Entries(np.argwhere(np.ones((3, 4))), np.arange(12.0), (3, 4)),
        "components": ss.SingleIndex(2).fit(small_table()).components(),
        "components of CP": ss.baselines.CP(2).fit(curved()).components(),
        "unfitted index": ss.SingleIndex(nonnegative=True),
        "own classifiers": ss.SignSeries(2, 2, classifier=DummyClassifier()).fit(curved()),
        "names": [ss.complete, ss.load, ss.cross_validate, ss.ConvergenceWarning],
    }
    (folder / "others.pickle").write_bytes(pickle.dumps(others, 4))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
