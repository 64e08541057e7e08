import datetime
import io
import json
import pickle
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import signseries as ss

STORED = Path(__file__).parents[1] / "release" / "1710222"


@pytest.fixture
def frame(small):
    axes = [[f"{n:03}" for n in range(14)], range(2000, 2014), pd.date_range("2024", periods=14)]
    table = pd.MultiIndex.from_product(axes, names=["site", "year", "day"]).to_frame(index=False)
    return table.assign(level=small.data.ravel())


def test_a_long_frame_comes_back_labelled(frame, small):
    model = ss.SignSeries().fit(frame)
    result = model.predict()
    pd.testing.assert_frame_equal(result.iloc[:, :3], frame.iloc[:, :3])
    assert_array_equal(result["level"], ss.SignSeries().fit(small.data).predict().ravel())
    wanted = frame.sample(5, random_state=0)
    pd.testing.assert_series_equal(model.predict(wanted), result["level"][wanted.index])
    with pytest.raises(ValueError, match="no label '7' in 'site'"):
        model.predict(wanted.assign(site="7"))


def test_a_labelled_new_slice(frame, small):
    model = ss.SignSeries().fit(frame[frame["year"] != 2005])
    new = frame[frame["year"] == 2005].drop(columns="year").dropna().iloc[::-1]
    result = model.complete_slice(new, "year")
    assert list(result.columns) == ["site", "day", "level"]
    assert_allclose(result["level"], model.complete_slice(small.data[:, 5], 1).ravel(), atol=1e-4)


def test_columns_can_be_chosen(frame):
    observations = ss.Observations.from_frame(frame.assign(note="x"), ["year", "site"], "level")
    assert observations.shape == (14, 14) and len(observations) == frame["level"].count()


def test_frames_that_would_be_misread_are_refused_or_noted(frame):
    with pytest.raises(ValueError, match="'high' is not a finite real number"):
        ss.SignSeries().fit(frame.assign(level="high"))
    table = frame.assign(site=frame["site"].mask(frame.index == 3))
    with pytest.warns(UserWarning, match="row 3, column 'site': the label is missing"):
        model = ss.SignSeries().fit(table)
    assert model.shape_ == (14, 14, 14) and model.fill(table).loc[3].equals(table.loc[3])


def test_a_data_array_comes_back_labelled(small, tmp_path):
    xarray = pytest.importorskip("xarray")
    array = xarray.DataArray(small.data, {"b": list("abcdefghijklmn")}, ("a", "b", "c"), "level")
    result = ss.complete(array, interval=0.9, time_budget=1e-9)
    result.save(tmp_path / "model")
    for found in (ss.load(tmp_path / "model").predict(), *result.predict_interval()):
        assert (found.dims, found.name) == (array.dims, "level") and found["b"].equals(array["b"])
    assert_allclose(
        result.complete_slice(array[0].T, "a"), result.complete_slice(small.data[0], 0), atol=1e-4
    )


@pytest.mark.parametrize(
    "make", [ss.SignSeries(bounds=(None, 0.3)), ss.SignSeries.paper(2, 3, target=0.3)]
)
def test_a_saved_series_is_whole(make, frame, small, tmp_path):
    frame["day"] = frame["day"].dt.date
    model = make.fit(frame)
    model.save(tmp_path / "model")
    loaded = ss.load(tmp_path / "model")
    pd.testing.assert_frame_equal(loaded.predict(), model.predict(), check_exact=True)
    assert loaded.get_params() == model.get_params()
    assert loaded.predict()["day"][0] == datetime.date(2024, 1, 1)
    assert_array_equal(np.concatenate(loaded.history_), np.concatenate(model.history_))
    assert_array_equal(*(m.complete_slice(small.data[0], 0) for m in (loaded, model)))
    assert [path.name for path in tmp_path.iterdir()] == ["model"]
    with zipfile.ZipFile(tmp_path / "model") as archive:
        json.loads(archive.read("model.json"), parse_constant=pytest.fail)  # no Infinity


def test_a_saved_or_pickled_completion_is_whole(small, tmp_path):
    result = ss.complete(small.data, interval=0.8)
    result.save(tmp_path / "model")
    for copy in (ss.load(tmp_path / "model"), pickle.loads(pickle.dumps(result))):
        assert_array_equal(copy.predict(), result.predict())
        assert_array_equal(copy.predict_interval(), result.predict_interval())
        assert str(copy.report) == str(result.report)


def rewritten(tmp_path, change):
    """Copy the stored series, after `change` has edited its document and members."""
    with zipfile.ZipFile(STORED / "series-v1.model") as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    document = json.loads(members["model.json"])
    change(document, members)
    with zipfile.ZipFile(tmp_path / "edited", "w") as archive:
        for name, content in (members | {"model.json": json.dumps(document)}).items():
            archive.writestr(name, content)
    return tmp_path / "edited"


def swap_array(part, name, edit):
    def change(document, members):
        member, stream = document["model"]["series"][part][name]["array"], io.BytesIO()
        np.save(stream, edit(np.load(io.BytesIO(members[member]))))
        members[member] = stream.getvalue()

    return change


@pytest.mark.parametrize(
    "change",
    [
        swap_array("factors", "stacked", lambda a: a[:, 1:]),
        swap_array("factors", "stacked", lambda a: a[1:]),
        swap_array("factors", "stacked", lambda a: a * np.nan),
        swap_array("factors", "stacked", lambda a: a.astype(object)),  # a pickle
        swap_array("grid", "edges", lambda a: a[1:]),
        swap_array("grid", "levels", lambda a: a[::-1]),
        lambda document, members: members.pop("0.npy"),
        lambda document, members: document["model"].pop("series"),
        lambda document, members: document["model"]["labels"]["axes"][0].pop(),
        lambda document, members: document["model"]["series"]["factors"].update(shape=[2, 2, 2]),
        lambda document, members: document.update(format="other"),
    ],
)
def test_an_inconsistent_file_is_refused(tmp_path, change):
    with pytest.raises(ValueError, match="not a complete signseries model"):
        ss.load(rewritten(tmp_path, change))


def test_newer_and_truncated_files_are_refused(tmp_path):
    with pytest.raises(ValueError, match="version 99, newer.*upgrade"):
        ss.load(rewritten(tmp_path, lambda document, members: document.update(version=99)))
    content = (STORED / "series-v1.model").read_bytes()
    for length in range(0, len(content), 397):
        (tmp_path / "cut").write_bytes(content[:length])
        with pytest.raises(ValueError, match="truncated"):
            ss.load(tmp_path / "cut")


def test_a_failed_save_keeps_the_old_file(frame, tmp_path):
    (tmp_path / "model").write_text("old")
    model = ss.SignSeries().fit(frame).set_params(tol=object())
    with pytest.raises(TypeError, match="cannot save"):
        model.save(tmp_path / "model")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
