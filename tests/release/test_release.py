"""What each release promised. The folders beside this file are never regenerated."""

import json
import pickle
import pickletools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import signseries as ss

from . import record

RELEASE = Path(__file__).parent / "1710222"
SURFACE = json.loads((RELEASE / "surface.json").read_text())
MODELS = sorted(path.stem for path in RELEASE.glob("[A-Z]*.pickle"))


def unpickled(name):
    if np.lib.NumpyVersion(np.__version__) < "2.0.0" and name == "SignSeries":
        pytest.skip("NumPy 1 cannot open the random generator that NumPy 2 pickled")
    return pickle.loads((RELEASE / f"{name}.pickle").read_bytes())


def test_released_names_keep_their_parameters():
    today = record.names()
    for name, released in SURFACE["names"].items():
        assert name in today
        if released is None:
            continue
        positional = [p for p in released if p[1].startswith("POSITIONAL")]
        assert today[name][: len(positional)] == positional, name
        assert [p for p in released if p not in today[name]] == [], name
        assert [p for p in today[name] if p not in released and p[2] is None] == [], name


def test_released_flags_keep_their_defaults_and_choices():
    today = record.all_flags()
    for flag, (default, required, choices) in SURFACE["flags"].items():
        assert today[flag][:2] == [default, required], flag
        assert set(choices or ()) <= set(today[flag][2] or ()), flag


@pytest.mark.parametrize("name", MODELS)
def test_released_pickles_load_whole(name, tmp_path):
    model, expected = unpickled(name), np.load(RELEASE / "expected.npz")
    assert type(model).__name__ == name.split("-")[0]
    copies = [model, pickle.loads(pickle.dumps(model))]
    if hasattr(model, "save"):
        model.save(tmp_path / "model")
        copies.append(ss.load(tmp_path / "model"))
    for copy in copies:
        found = record.behaviour(copy)
        assert {f"{name} {key}" for key in found} >= {
            key for key in expected if key.split()[0] == name and "report" not in key
        }
        for key, values in found.items():
            assert_allclose(
                values, expected[f"{name} {key}"], atol=1e-3 if key == "slice" else 1e-5
            )
        pd.testing.assert_frame_equal(copy.predict().iloc[:, :3], record.small_table().iloc[:, :3])
        if hasattr(copy, "report"):
            assert str(copy.report) == expected[f"{name} report"]


def test_other_released_pickles_load():
    found = unpickled("others")
    assert found["names"] == [ss.complete, ss.load, ss.cross_validate, ss.ConvergenceWarning]
    assert len(found["errors"].rmse) == 5 and "too few" in str(found["report"])
    pd.testing.assert_frame_equal(
        found["unfitted"].fit(found["observations"]).predict(),
        ss.SignSeries(3).fit(record.small_table()).predict(),
    )


@pytest.mark.parametrize("name", MODELS)
def test_new_pickles_name_public_classes_only(name):
    texts = [text for _, text, _ in pickletools.genops(pickle.dumps(unpickled(name)))]
    modules = {text for text in texts if isinstance(text, str) and text.startswith("signseries")}
    assert modules and modules <= {"signseries", "signseries.baselines"}


def test_a_pickle_keeps_a_generator_and_the_users_own_attributes():
    model = unpickled("SignSeries")
    model.note = "mine"
    copy = pickle.loads(pickle.dumps(model))
    assert copy.note == "mine"
    assert_array_equal(copy.random_state.random(3), model.random_state.random(3))


@pytest.mark.parametrize("name", ["series", "completion"])
def test_version_1_files_still_open(name):
    model = ss.load(RELEASE / f"{name}-v1.model")
    expected = pd.read_csv(RELEASE / f"{name}-v1.csv", dtype={"site": str}, keep_default_na=False)
    assert_allclose(model.predict(expected), expected["estimate"], atol=1e-5)
    if name == "completion":
        assert_allclose(model.predict_interval(expected), expected[["lower", "upper"]].T, atol=1e-5)
