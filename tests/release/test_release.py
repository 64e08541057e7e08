"""What each release promised. The folders beside this file are never regenerated."""

import json
import pickle
import pickletools
from io import StringIO
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import signseries as ss

from . import record

HERE = Path(__file__).parent
RELEASES = ["1710222", "14ee67c", "056fb1d", "59c41f7", "0f2ce0e"]
MODELS = [
    f"{release}/{path.name}"
    for release in RELEASES
    for path in sorted((HERE / release).glob("[A-Z]*"))
]
each_release = pytest.mark.parametrize("release", RELEASES)


def opened(file):
    if file.endswith(".model"):
        return ss.load(HERE / file)
    if np.lib.NumpyVersion(np.__version__) < "2.0.0" and file.endswith("/SignSeries.pickle"):
        pytest.skip("NumPy 1 cannot open the random generator that NumPy 2 pickled")
    return pickle.loads((HERE / file).read_bytes())


@pytest.mark.parametrize("file", MODELS)
def test_released_models_open_whole(file, tmp_path):
    model, name = opened(file), Path(file).stem
    stored = np.load((HERE / file).with_name("expected.npz"))
    expected = {key.split()[1]: stored[key] for key in stored if key.split()[0] == name}
    assert type(model).__name__ == name.split("-")[0]
    copies = [model, pickle.loads(pickle.dumps(model))]
    if hasattr(model, "save") and record.is_ours(model):
        model.save(tmp_path / "model")
        copies.append(ss.load(tmp_path / "model"))
    for copy in copies:
        found = record.behaviour(copy)
        assert set(found) >= set(expected) - {"report", "facts", "labels", "fill", "cells"}
        for key in set(found) & set(expected):
            values = found[key]
            size = max(np.abs(expected[key]).max(), 1)
            # A new slice is a new fit, whose random draws follow the last digits of a basis.
            # On their smallest Gaussian fits, these releases themselves move by 2.4% and 2.2%
            # under another LAPACK or processor.
            drawn = 5e-2 if file.startswith(tuple(RELEASES[2:])) else 1e-2
            assert_allclose(values, expected[key], atol=size * (drawn if key == "slice" else 1e-5))
        if "labels" in expected:
            assert record.labelled(copy) == expected["labels"]
        else:
            labels = record.small_table().iloc[:, :3]
            pd.testing.assert_frame_equal(copy.predict().iloc[:, :3], labels)
        if "fill" in expected:
            numbers, cells = record.filled(copy, record.tables_to_fill()[name])
            assert_allclose(numbers, expected["fill"], 1e-5, 1e-5)
            assert cells == expected["cells"]
        if "report" in expected:
            assert str(copy.report) == expected["report"]
        if "facts" in expected:
            facts = json.loads(record.report_facts(copy.report))
            assert facts.items() >= json.loads(str(expected["facts"])).items()


@each_release
def test_other_released_pickles_load(release):
    found = opened(f"{release}/others.pickle")
    assert found["names"] == [ss.complete, ss.load, ss.cross_validate, ss.ConvergenceWarning]
    assert len(found["errors"].rmse) == 5 and "too few" in str(found["report"])
    pd.testing.assert_frame_equal(
        found["unfitted"].fit(found["observations"]).predict(),
        ss.SignSeries(3).fit(record.small_table()).predict(),
    )


def test_a_released_report_limits_and_prepared_entries_load():
    found = opened("056fb1d/others.pickle")
    assert len(found["full report"].variables) == 5 and len(found["full report"].to_frame()) > 5
    assert found["limits"].censored.sum() == -record.with_limits()["below"].sum()
    indices, factors = np.argwhere(np.ones((3, 4))), [np.ones((3, 2)), np.ones((4, 2))]
    expected = ss.kernels.weighted_loss(factors, indices, np.arange(12.0), 5.5)
    assert found["entries"].loss_and_gradient(factors, 5.5)[0] == pytest.approx(expected)


def test_released_components_and_own_classifiers_load():
    found = opened("0f2ce0e/others.pickle")
    parts = found["components"]
    assert list(parts.to_frame()["mode"].unique()) == ["site", "year", "day"]
    assert len(parts.plot().axes) == 7 and parts.match(parts) == pytest.approx(1)
    assert (
        found["components of CP"].match(ss.baselines.CP(2).fit(record.curved()).components()) > 0.9
    )
    assert found["unfitted index"].fit(record.curved()).components().factors[0].min() >= 0
    assert found["own classifiers"].signs().shape == (9, 8, 7, 4)


@pytest.mark.parametrize("release", RELEASES[3:])
@pytest.mark.parametrize(("name", "table"), list(record.imputers()))
def test_released_imputers_fill_as_they_did(name, table, release):
    expected = json.loads((HERE / release / "imputers.json").read_text())[name]
    imputer = opened(f"{release}/imputers.pickle")[name]
    for copy in (imputer, pickle.loads(pickle.dumps(imputer))):
        found = pd.DataFrame(copy.transform(table)).to_csv()
        pd.testing.assert_frame_equal(
            *map(pd.read_csv, map(StringIO, (found, expected))), rtol=1e-3
        )


@pytest.mark.parametrize("file", MODELS)
def test_new_pickles_name_public_classes_only(file):
    texts = [text for _, text, _ in pickletools.genops(pickle.dumps(opened(file)))]
    modules = {text for text in texts if isinstance(text, str) and text.startswith("signseries")}
    assert modules and modules <= {"signseries", "signseries.baselines"}


def test_a_pickle_keeps_a_generator_and_the_users_own_attributes():
    model = opened("1710222/SignSeries.pickle")
    model.note = "mine"
    copy = pickle.loads(pickle.dumps(model))
    assert copy.note == "mine"
    assert_array_equal(copy.random_state.random(3), model.random_state.random(3))


@pytest.mark.parametrize("name", ["series", "completion"])
def test_version_1_files_still_open(name):
    model = opened(f"1710222/{name}-v1.model")
    expected = pd.read_csv(
        HERE / f"1710222/{name}-v1.csv", dtype={"site": str}, keep_default_na=False
    )
    assert_allclose(model.predict(expected), expected["estimate"], atol=1e-5)
    if name == "completion":
        assert_allclose(model.predict_interval(expected), expected[["lower", "upper"]].T, atol=1e-5)
