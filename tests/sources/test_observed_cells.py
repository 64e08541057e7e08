"""The output is the input with its gaps filled, whatever anything is called."""

import pickle
import signal
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import signseries as ss
from signseries.modes._dates import dates_of
from signseries.modes._outliers import without_outliers
from signseries.modes._structure import find_structure
from signseries.sources._adapters import read_data

pytestmark = [pytest.mark.usefixtures("short_search"), pytest.mark.filterwarnings("ignore")]
ROWS, QUICK = 80, {"members": ["Gaussian"]}
NAMES = ["licensed", "order_filled", "speed_limit", "flag", "total", "direction", "nd", "tag"]
VOCABULARIES = [
    [True, False],
    ["Detected", "Not Detected"],
    ["partial", "total", "none"],
    ["EU", "NA", "SA"],
    ["<50", ">=50"],
    ["038.9", "250.00", "401.10"],
    ["1.1", "1.10", "1.2"],
    ["-", "null", "some"],
    ["+441632960000", "+441632960001"],
    ["4000123412341234", "4000123412349871"],
    ["534 us", "12", "7.5", "8", "9.25"],
]


def patients(rng):
    numbers = rng.normal(rng.normal(size=(ROWS, 1)) * [8, 5, 3] + [70, 120, 40]).round(1)
    table = pd.DataFrame(numbers, columns=["weight", "pressure", "age"])
    return table.assign(weight=table["weight"].mask(np.arange(ROWS) % 9 == 4))


@st.composite
def tables(draw):
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    names = draw(st.lists(st.sampled_from(NAMES), min_size=1, max_size=3, unique=True))
    more = {name: rng.choice(draw(st.sampled_from(VOCABULARIES)), ROWS) for name in names}
    return patients(rng).assign(**more)


def assert_only_gaps_changed(table, filled):
    assert filled["weight"].notna().all()
    for name, cells in table.items():
        seen = cells.notna()
        if cells.dtype.kind == "f":
            assert_array_equal(filled[name][seen].astype(float), cells[seen])
        else:
            assert filled[name].astype(str).tolist() == cells.astype(str).tolist(), name


@settings(max_examples=20)
@given(tables(), st.sampled_from([",", ";", "\t"]), st.sampled_from(["csv", "parquet"]))
def test_the_command_keeps_every_observed_cell(command, table, delimiter, ending):
    table.to_csv("in.csv", sep=delimiter, index=False)
    assert command(f"complete in.csv -o out.{ending} --members Gaussian") == 0, command.printed
    if ending == "csv":
        filled = pd.read_csv("out.csv", dtype=str, keep_default_na=False, na_values=[""])
    else:
        filled = pd.read_parquet("out.parquet")
        numbers = [name for name in table.columns[3:] if filled[name].dtype.kind == "f"]
        table = table.astype(dict.fromkeys(numbers, float))
    assert_only_gaps_changed(table, filled)


@settings(max_examples=12)
@given(tables())
def test_python_keeps_every_observed_cell_and_names_change_no_number(table):
    filled = ss.complete(table, **QUICK).fill(table)
    assert_only_gaps_changed(table, filled)
    renamed = table.set_axis([f"v{chr(97 + n)}" for n in range(table.shape[1])], axis=1)
    assert_array_equal(ss.complete(renamed, **QUICK).fill(renamed)["va"], filled["weight"])
    imputed = ss.Imputer(**QUICK).set_output(transform="pandas").fit_transform(table)
    numbers = [name for name in table.columns[3:] if imputed[name].dtype.kind == "f"]
    assert_only_gaps_changed(table.astype(dict.fromkeys(numbers, float)), imputed)


def test_a_category_may_be_called_anything(rng):
    table, kinds = patients(rng), rng.integers(3, size=ROWS)
    named = (table.assign(kind=np.take(own, kinds)) for own in (["total", "NA", "-"], list("abc")))
    assert_array_equal(*(ss.complete(own, **QUICK).fill(own)["weight"] for own in named))


def test_the_na_of_r_is_a_gap_among_words(command, rng):
    table = patients(rng).assign(sex=rng.choice(["female", "male", None], ROWS))
    table.to_csv("in.csv", index=False, na_rep="NA")
    assert command("complete in.csv -o out.csv --members Gaussian") == 0
    assert set(pd.read_csv("out.csv")["sex"]) == {"female", "male"}


def test_flags_are_known_by_their_pile_and_doubt_stops(command, rng):
    table = patients(rng)
    low = table["age"] < 39
    piled = table.assign(age=table["age"].mask(low, 39), x=low)
    assert (ss.complete(piled, **QUICK).fill(piled)["age"][low] < 39).all()
    piled.assign(age=table["age"].mask(low, 41.25)).to_csv("in.csv", index=False)
    assert command("complete in.csv -o out.csv --members Gaussian") == 1
    assert [line.split()[-1] for line in command.advice()] == ["x", "none"]
    command.follow_advice()


def test_postcodes_keep_their_gaps_which_are_named(rng):
    codes = rng.choice([10115, 80331, 20095, 50667, 60311, 70173], ROWS).astype(float)
    table = patients(rng).assign(x=np.where(np.arange(ROWS) == 7, np.nan, codes))
    result = ss.complete(table, **QUICK)
    filled = result.fill(table)["x"][7]
    assert filled in codes or (np.isnan(filled) and "'x'" in str(result.report))


def test_a_model_holds_no_column_that_it_does_not_use(rng):
    visits = patients(rng).assign(patient=np.arange(ROWS) // 4, visit=np.arange(ROWS) % 4)
    visits["contact"] = "someone" + visits["patient"].astype(str) + "@example.org"
    data = ss.Observations.from_frame(visits, ["patient", "visit"], ["weight", "age"])
    imputer = ss.Imputer(**QUICK).fit(visits.assign(contact=[f"someone{n}" for n in range(ROWS)]))
    stored = pickle.dumps([ss.complete(data, **QUICK), ss.SignSeries(1, 2).fit(data), imputer])
    assert not any("someone".encode(codec) in stored for codec in ("utf-8", "utf-32-le"))


def test_codes_stop_python_as_they_stop_the_command(rng):
    table = patients(rng).fillna(-999)
    for fit in (ss.complete, ss.Imputer().fit, ss.SignSeries(1).fit, ss.impute):
        with pytest.raises(ValueError, match="-999.*keep_codes=True"):
            fit(table)
    assert ss.complete(table, keep_codes=True, **QUICK).fill(table).equals(table)


def series(values, **settings):
    table = pd.DataFrame({"time": pd.date_range("2020", periods=len(values)), "y": values})
    return ss.complete(table, **settings).fill(table)["y"].to_numpy()


def test_angles_totals_and_codes_get_possible_values(rng):
    gaps = np.arange(240) % 7 == 3
    angles = series(np.where(gaps, np.nan, rng.normal(0, 8, 240) % 360))
    assert np.abs((angles[gaps] + 180) % 360 - 180).max() < 35
    totals = np.maximum(rng.normal(size=240), 0).cumsum()
    assert np.diff(series(np.where(gaps, np.nan, totals))).min() >= 0
    assert set(series(np.where(gaps, np.nan, rng.choice([10, 20, 70], 240)))) == {10, 20, 70}


def test_far_values_stay_in_the_fit_if_anything_supports_them(rng):
    flood = rng.normal(10, 1, 400)
    flood[200:205], flood[[20, 90]] = (150, 300, np.nan, 280, 140), np.nan
    assert series(flood)[202] > 200
    peaks = rng.normal(100, 5, 720) + 900 * (np.arange(720) % 60 == 9)
    peaks[[189, *range(7, 720, 48)]] = np.nan
    assert series(peaks, period=60)[189] > 800
    parts = rng.uniform(10, 20, (200, 3))
    parts[5, 0] = 900
    table = np.c_[parts, np.where(np.arange(200) % 20 == 5, np.nan, parts.sum(axis=1))]
    assert_allclose(ss.complete(table, **QUICK).fill(table)[:, 3], parts.sum(axis=1), rtol=1e-4)


def test_the_error_near_a_band_is_not_reported_for_the_gaps_far_from_it(rng):
    signal, (i, j) = rng.normal(size=(80, 3)) @ rng.normal(size=(3, 80)), np.indices((80, 80))
    result = ss.complete(np.where(abs(i - j) < 6, rng.normal(signal, 0.1), np.nan), members="CP")
    assert "does not apply" in str(result.report)
    assert result.report.errors["blend"] > 0.8 * np.std(result.predict() - signal)


def test_weeks_are_dates():
    assert str(dates_of(np.array(["1998-W05", "1997-W52"])).clock[0].date()) == "1998-01-26"


def test_too_many_modes_are_refused():
    with pytest.raises(ValueError, match="up to 20 modes"):
        ss.complete(np.zeros((1,) * 19 + (2, 2)))


@pytest.mark.skipif(sys.platform != "linux", reason="needs SIGHUP, and a limit on a file's size")
def test_a_full_disk_and_a_hang_up_leave_nothing(tmp_path, rng):
    np.save(tmp_path / "in.npy", rng.random((60, 60)))
    program = """
import os, resource, signal, sys, numpy
from signseries.cli import main
line = "complete in.npy --rank 1 --resolution 1 -o".split()
assert main([*line, "warm.nc"]) == 0
os.remove("warm.nc")
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, (9000, resource.RLIM_INFINITY))
assert [main([*line, f"out.{own}"]) for own in ("nc", "npz", "csv", "mat", "parquet")] == [1] * 5
resource.setrlimit(resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
os.replace = lambda *_: os.kill(os.getpid(), signal.SIGHUP)
sys.argv[1:] = [*line, "out.csv"]
sys.exit(main())
"""

    def listen():
        signal.signal(signal.SIGHUP, signal.SIG_DFL)

    done = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, preexec_fn=listen)
    assert done.returncode == 130 and [p.name for p in Path(tmp_path).iterdir()] == ["in.npy"]


def test_only_a_row_of_far_values_widens_the_limits(rng):
    def extremes(table):
        return without_outliers(find_structure(*read_data(table), 1, None, None)).extremes

    table = rng.uniform(10, 20, (300, 8))
    table[5, :2] = 9000  # as when two columns are typed in other units
    assert extremes(table) == 1
    table[5] = 9000
    assert extremes(table) > 1000


def test_a_constant_or_an_infinite_column_leaks_no_warning_of_numpy(rng):
    warnings.simplefilter("error", RuntimeWarning)  # which pytest undoes after the test
    table = patients(rng).assign(dose=np.where(np.arange(ROWS) % 7, 0.0, np.nan))
    assert (ss.complete(table, **QUICK).fill(table)["dose"] == 0).all()
    with pytest.raises(ValueError, match="finite"):
        ss.complete(table.assign(dose=np.r_[np.inf, rng.normal(size=ROWS - 1)]), **QUICK)
