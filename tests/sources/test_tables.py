"""Each layout of table gets its one right reading, or the readings to choose from."""

import datetime
import decimal
import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import signseries as ss
from signseries.modes._dates import absent_dates
from signseries.sources._adapters import read_data
from signseries.sources.tables._options import TableOptions
from signseries.sources.tables._read import read_table


def grid(**axes):
    return pd.MultiIndex.from_product(axes.values(), names=axes).to_frame(index=False)


def tables():
    """Yield synthetic tables, each with its modes and its values."""
    rng = np.random.default_rng(0)
    base = grid(land=[f"l{n}" for n in range(8)], when=range(1, 7))
    n, real = len(base), lambda size=48: rng.normal(50, 9, size).round(2)
    long, region = (
        base.assign(v=real()),
        base["land"].map(lambda x: "north" if x < "l4" else "south"),
    )
    yield long[["v", "when", "land"]], "when land", "v"
    yield base.assign(n=rng.poisson(4, n))[["n", "land", "when"]], "land when", "n"
    yield (
        long.assign(unit="kg", region=region, area=base["land"].str[1].astype(int) ** 3 + 40),
        "land when",
        "v",
    )
    yield long.assign(code=base["land"].str.upper()), "land when", "v"
    yield long.assign(note=[f"note {k}" for k in range(n)]), "land when", "v"
    yield base.assign(flag=rng.choice(["ok", "low"], n, p=[0.9, 0.1]), v=real()), "land when", "v"
    yield base.assign(sample_id=np.arange(n) + 900, v=real()), "land when", "v"
    yield long.assign(w=real() * 1000, region=region), "land when", "v w"
    yield base.assign(oak=rng.poisson(2, n), ash=rng.poisson(3, n)), "land when", "oak ash"
    yield pd.concat([long, long.assign(v=real())], ignore_index=True), "land when", "v"
    yield pd.concat([base] * 3, ignore_index=True).assign(n=rng.poisson(3, 3 * n)), "land when", "n"
    doses = grid(drug=list("abcd"), amount=[0.01, 0.1, 1.0, 10.0], line=list("xyz"))
    yield doses.assign(effect=real()), "drug amount line", "effect"
    pairs = grid(first=list("abcde"), second=list("abcde"), c1=[0.0, 0.5, 2.0], c2=[0.0, 0.5, 2.0])
    pairs = pairs[pairs["first"] < pairs["second"]].reset_index(drop=True)
    yield pairs.assign(unit="uM", response=real(90)), "first second c1 c2", "response"
    sparse = pd.DataFrame(rng.integers(1, 300, (2000, 3)), columns=["p", "q", "r"])
    yield sparse.assign(v=real(2000)), "p q r", "v"
    yield ("w" + sparse.astype(str)).assign(n=rng.poisson(2, 2000)), "p q r", "n"
    ratings = pd.DataFrame({"userId": sparse["p"], "movieId": sparse["q"] ** 2}).drop_duplicates()
    stars, times = rng.integers(1, 6, len(ratings)), rng.integers(9e8, 16e8, len(ratings))
    yield ratings.assign(rating=stars, timestamp=times), "userId movieId", "rating"
    wide = grid(land=list("abcd"), topic=["x", "y"]).assign(code=lambda t: t["land"] * 2)
    yield (
        wide.assign(**{"2019": np.nan, "2020": real(8), "2021": real(8)}),
        "land topic",
        "2019 2020 2021",
    )
    yield pd.DataFrame(rng.random((6, 3)), columns=list("xyz")), "", "x y z"
    names = pd.DataFrame({"name": list("abcdef"), "kind": list("ppqqrr")})
    yield names.assign(x=real(6), y=real(6)), "name", "x y"


@pytest.mark.parametrize("as_text", [False, True])
@pytest.mark.parametrize(("table", "modes", "values"), list(tables()), ids=lambda x: str(x)[:20])
def test_the_right_reading(table, modes, values, as_text):
    if as_text:
        table = pd.read_csv(io.StringIO(table.to_csv(index=False)), dtype="string").fillna("")
    reading = read_table(table, TableOptions()).reading
    assert (list(reading.modes), list(reading.values)) == (modes.split(), values.split())


def test_a_table_with_no_design_is_a_table_of_cases(rng):
    sparse = grid(who=[f"w{n}" for n in range(30)], what=[f"x{n}" for n in range(30)])
    for table, shape in (
        (
            sparse.sample(99, random_state=rng).assign(
                score=rng.random(99), seconds=rng.random(99)
            ),
            (99, 2),
        ),
        (pd.DataFrame(rng.permutation(24).reshape(6, 4) ** 3, columns=list("abcd")), (6, 4)),
        (
            pd.DataFrame({"kind": list("pqr") * 4, "x": rng.random(12), "y": rng.random(12)}),
            (12, 2),
        ),
    ):
        assert read_data(table)[0].shape == shape


@pytest.mark.parametrize("library", ["polars", "pyarrow", "dask.dataframe"])
def test_other_libraries_tables(library, rng):
    frame = grid(site=[30, 10, 20], day=list("wxyz")).assign(v=rng.random(12))
    module = pytest.importorskip(library)
    table = module.table(frame) if library == "pyarrow" else module.from_pandas(frame)
    expected = ss.SignSeries().fit(frame).predict(frame)
    assert_array_equal(ss.SignSeries().fit(table).predict(table), expected)


def layouts():
    rng = np.random.default_rng(0)
    panel = grid(land=list("cab"), year=[2001, 2000]).assign(
        region=list("nnssss"), life=rng.random(6), people=rng.random(6)
    )
    panel.loc[1, "life"] = np.nan
    matrix = pd.DataFrame(np.where(np.eye(6, 4), np.nan, rng.random((6, 4))))
    yield panel.iloc[[3, 0, 5, 1, 2, 4]].reset_index(drop=True)
    yield panel.drop(columns="region").set_index(["land", "year"])
    yield panel.set_index(["land", "year"])["life"].sort_index(
        level=0, key=lambda x: x.map("cab".index), sort_remaining=False
    )
    yield matrix
    yield matrix.set_axis(list("uvwxyz")).set_axis(list("abcd"), axis=1)
    yield matrix.set_axis(pd.date_range("2020-10-24", periods=6, tz="Europe/Berlin"))
    yield matrix.add_prefix("x").assign(name=list("uvwxyz"))


@pytest.mark.parametrize("table", list(layouts()))
def test_estimates_come_back_in_the_same_layout(table, tmp_path):
    model = ss.SignSeries(3, ridge=1e-4).fit(table)
    model.save(tmp_path / "model")
    if "region" in table:  # which only describes the land, so that a model does not keep it
        table = table.drop(columns="region")
    for estimate in (model.predict(), ss.load(tmp_path / "model").predict()):
        assert estimate.shape == table.shape and list(estimate.index) == list(table.index)
        filled, known = pd.DataFrame(table.fillna(estimate)), pd.DataFrame(table)
        assert filled.notna().all(axis=None)
        assert_allclose(
            *(t.select_dtypes(float) for t in (pd.DataFrame(estimate), filled)), atol=0.2
        )
        assert_array_equal(
            *(t.select_dtypes(exclude=float) for t in (pd.DataFrame(estimate), known))
        )
    assert_array_equal(table.fillna(model.predict(table)), table.fillna(estimate))


def test_objects_with_gaps_and_sparse_arrays(rng):
    scipy, sparse, pyttb = map(pytest.importorskip, ("scipy.sparse", "sparse", "pyttb"))
    frame = grid(a=list("pq"), b=list("xyz")).assign(
        v=pd.Series([1, pd.NA, 2.5, None, 3, 4], dtype=object)
    )
    assert read_data(frame)[0].values.tolist() == [1, 2.5, 3, 4]
    at, values = np.array([[0, 1], [2, 0]]), np.array([0.0, 5.0])
    for stored in (
        scipy.csr_matrix((values, at.T), (3, 2)),
        sparse.COO(at.T, values, (3, 2)),
        pyttb.sptensor(at, values[:, None], (3, 2)),
    ):
        found = read_data(stored)[0]
        assert (found.indices.tolist(), found.values.tolist(), found.shape) == (
            at.tolist(),
            [0, 5],
            (3, 2),
        )
    assert len(read_data(pyttb.tensor(rng.random((3, 2, 2))))[0]) == 12
    for other, name in (({"a": 1}, "dict"), (pyttb.ktensor([np.ones((2, 1))] * 2), "ktensor")):
        with pytest.raises(TypeError, match=name):
            read_data(other)[0]


def test_a_data_array_keeps_its_time_zone(rng, tmp_path):
    xarray = pytest.importorskip("xarray")
    hours = pd.date_range("2020-10-25", periods=6, freq="h", tz="Europe/Berlin")
    array = xarray.DataArray(
        np.where(np.eye(6, 3), np.nan, rng.random((6, 3))), {"t": hours}, ("t", "k")
    )
    ss.SignSeries().fit(array, None).save(tmp_path / "model")
    model = ss.load(tmp_path / "model")
    assert array.fillna(model.predict()).notnull().all()
    assert_array_equal(model.predict(pd.DataFrame({"t": hours, "k": 1})), model.predict()[:, 1])


@pytest.mark.parametrize(
    "labels",
    [
        pd.period_range("2020", periods=3, freq="Q"),
        pd.IntervalIndex.from_breaks([0, 1, 2, np.inf]),
        pd.interval_range(pd.Timestamp("2020"), periods=3),
        pd.to_timedelta([1, 2, 3], "h"),
        [decimal.Decimal(n) / 10 for n in range(3)],
    ],
)
def test_any_usual_label_can_be_saved(labels, rng, tmp_path):
    frame = grid(site=list("ab"), step=labels).assign(v=rng.random(6))
    model = ss.SignSeries().fit(frame)
    model.save(tmp_path / "model")
    assert_array_equal(ss.load(tmp_path / "model").predict(frame), model.predict(frame))


@pytest.mark.parametrize(
    ("labels", "absent"),
    [
        ("2024-03-01 2024-03-02 2024-03-03 2024-03-05", "2024-03-04"),
        ("01.03.2024 08.03.2024 22.03.2024 29.03.2024", "15.03.2024"),
        ("2024-01-31 2024-02-29 2024-04-30 2024-05-31", "2024-03-31"),
        ("2024-01 2024-04 2024-10 2025-01", "2024-07"),
        ("2024-01-01T10:00 2024-01-01T10:30 2024-01-01T11:30 2024-01-01T12:00", "2024-01-01T11:00"),
        ("1990 1995 2005 2010", "2000"),
        (" ".join(pd.bdate_range("2024-03-04", periods=15).delete(7).strftime("%F")), "2024-03-13"),
        ("2024-03-01 2024-03-02 2024-03-09 2024-04-20", ""),
        ("1001 1002 1004 1005", ""),
    ],
)
def test_holes_in_dates(labels, absent):
    assert absent_dates(np.array(labels.split(), object)) == absent.split()


def test_dates_are_noted_and_can_be_added():
    days = [datetime.date(2024, 3, day) for day in (1, 2, 3, 5, 6)]
    frame = grid(day=days, site=list("ab")).assign(v=np.outer([1, 2, 3, 5, 6], [1.0, 2]).ravel())
    with pytest.warns(UserWarning, match="skips 1 .*2024-03-04"):
        observations = ss.Observations.from_frame(frame, add_dates=True)
    filled = ss.baselines.Interpolation().fit(observations).predict()
    assert filled.iloc[-2:].to_numpy().tolist() == [
        [datetime.date(2024, 3, 4), s, v] for s, v in (("a", 4), ("b", 8))
    ]
