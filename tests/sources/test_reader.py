"""The reading of a table follows its cells alone. All data is synthetic."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import signseries as ss
from signseries.modes._dates import absent_dates
from signseries.modes._positions import positions_of
from signseries.modes._structure import find_structure
from signseries.sources.tables._options import TableOptions
from signseries.sources.tables._read import read_table

pytestmark = pytest.mark.usefixtures("short_search")
SPELLINGS = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%Y/%m/%d", "%Y%m%d", "%d-%b-%Y"]
SPELLINGS += ["%B %d, %Y", "%d %b %Y", "%m/%d/%y", "%Y-%m-%dT%H:%M:%SZ", "%d/%m/%Y %I:%M %p"]
QUICK = "--members Gaussian"


def grid(**axes):
    return pd.MultiIndex.from_product(axes.values(), names=axes).to_frame(index=False)


def made_up(kind, rng, spelling="%Y-%m-%d"):
    """Return a table, its modes and its values."""
    sites = [f"s{n}" for n in range(rng.integers(5, 12))]
    days = pd.date_range("2021", periods=200, freq=rng.choice(["D", "MS", "W"])).strftime(spelling)
    table, modes = {
        "long": (grid(site=sites, taken=days[:20]), {"site", "taken"}),
        "panel": (grid(site=sites, wave=range(1, 13)), {"site", "wave"}),
        "doses": (
            grid(drug=sites, amount=[0.1, 1, 10, 100], line=list("xyz")),
            {"drug", "amount", "line"},
        ),
        "series": (pd.DataFrame({"taken": days}), {"taken"}),
        "cases": (
            pd.DataFrame({"group": rng.choice(sites, 200), "arm": rng.choice(["a", "b"], 200)}),
            set(),
        ),
    }[kind]
    table, values = (
        table.copy(),
        ["mass"] if kind in ("long", "doses") else ["mass", "score", "age"],
    )
    table["mass"] = rng.normal(50, 9, len(table)).round(1)
    if len(values) > 1:
        table[["score", "age"]] = rng.integers([1, 20], [6, 70], (len(table), 2))
    return table, modes, set(values)


@settings(max_examples=60)
@given(
    st.sampled_from(["long", "panel", "doses", "series", "cases"]),
    st.integers(0, 2**32),
    st.sampled_from(SPELLINGS),
    st.booleans(),
)
def test_no_order_spelling_or_gap_changes_the_reading(kind, seed, spelling, as_text):
    rng = np.random.default_rng(seed)
    table, modes, values = made_up(kind, rng, spelling)
    table[list(values)] = table[list(values)].mask(rng.random((len(table), len(values))) < 0.1)
    table = table[rng.permutation(table.columns)]
    table = table.astype("string").fillna("") if as_text else table
    reading = read_table(table, TableOptions(fill_text=True)).reading
    assert (set(reading.modes), set(reading.values)) == (modes, values)
    first = read_table(table[: rng.integers(40, len(table) + 1)], TableOptions(fill_text=True))
    assert "mass" in first.reading.values and len(first.table.observed()) > 20


@given(
    st.sampled_from(SPELLINGS),
    st.sampled_from(["D", "MS", "ME", "W", "B", "QS", "BME"]),
    st.integers(20, 36),
)
def test_every_spelling_gives_what_iso_dates_give(spelling, step, hole):
    dates = pd.date_range("2011-01-01 16:00", periods=40, freq=step)
    labels, iso = (np.array(dates.strftime(own), object) for own in (spelling, "%Y-%m-%d"))
    assert_array_equal(positions_of(labels), positions_of(iso))
    assert absent_dates(np.delete(labels, hole)) == [labels[hole]]


def test_days_follow_the_clock_when_it_changes():
    days = pd.date_range("2021-03-20", periods=20, tz="Europe/Berlin")
    labels = np.array(days.astype(str), object)
    assert absent_dates(np.delete(labels, [3, 12])) == list(labels[[3, 12]])


def test_digits_that_run_together_are_times(command, rng):
    times = pd.date_range("2022-06-24", periods=200, freq="30min")
    table = pd.DataFrame(
        {
            name: own.strftime("%Y%m%d%H%M").astype(int)
            for name, own in (("START", times), ("END", times + pd.Timedelta("30min")))
        }
    )
    table["flux"] = np.where(np.arange(200) % 9, np.sin(np.arange(200) / 8).round(3), -9999)
    table.assign(air=rng.normal(size=200).round(2), gas=-9999).to_csv("x.csv", index=False)
    assert command("complete x.csv -o out.csv") == 1 and command.advice()[0].endswith("--na=-9999")
    command.follow_advice()
    out = pd.read_csv("out.csv")
    assert out["END"].equals(table["END"]) and "'gas': it has no value at all" in command.printed
    assert_allclose(out["flux"][1:-2], np.sin(np.arange(1, 198) / 8), atol=0.05)


def test_named_columns_keep_their_own_bounds(rng):
    wet = rng.normal(size=300)
    table = pd.DataFrame({"rain": np.maximum(5 * wet, 0), "low": -4 * wet + rng.normal(size=300)})
    table["item"], table["age"] = np.clip((3.5 + 2 * wet).round(), 1, 6), rng.integers(20, 30, 300)
    gappy = table.mask(rng.random(table.shape) < 0.15)
    filled = ss.complete(gappy).fill(gappy)
    assert filled["rain"].min() == 0 and filled["item"].between(1, 6).all()


def test_the_slices_of_a_long_sparse_mode_share_one_unit(rng):
    at = rng.integers(0, (1500, 2500, 900), (40_000, 3))
    counts = 1 + rng.poisson(np.exp(rng.normal(0, 2.5, 900))[at[:, 2]])
    entries = ss.Observations(at, counts, (1500, 2500, 900))
    assert find_structure(entries, None, "auto", None, None).variables is None


@pytest.fixture
def lab(command, rng):
    """Two analytes with limits of their own, and where they lie below those."""
    table = grid(site=list("abcdef"), month=range(1, 65), analyte=["nitrate", "zinc"])
    limits = np.where(table["analyte"] == "zinc", 5, 0.2)
    logs = 0.2 * (table.index // 128 - 1) + 0.5 * np.sin(table["month"] / 2)
    truth = (limits * np.exp(logs + rng.normal(0, 0.1, 768))).round(3)
    return table, truth, limits, truth < limits


@pytest.mark.parametrize("style", ["words", "sign", "truths", "limit column", "by analyte"])
def test_laboratory_exports(command, lab, style):
    table, truth, limits, below = lab
    columns = {
        "words": {
            "result": truth.mask(below),
            "detection_limit": np.where(below, limits, np.nan),
            "condition": np.where(below, "Not Detected", ""),
        },
        "sign": {"result": np.maximum(truth, limits), "remark": np.where(below, "<", "")},
        "truths": {"result": np.maximum(truth, limits), "result_cen": below},
        "limit column": {"result": truth.astype(object).mask(below, "BDL"), "LOD": limits},
        "by analyte": {"result": truth.astype(object).mask(below, "BDL")},
    }[style]
    table.assign(**columns).to_csv("x.csv", index=False)
    line = f"complete x.csv -o out.csv {QUICK}"
    if style == "by analyte":
        assert command(line) == 1 and "--limit nitrate=0.2" in command.advice()[0]
        assert "--limit zinc=5" in command.advice()[0]
        line += " --limit nitrate=0.2 --limit zinc=5"
    assert command(line) == 0 and "6 x 64 x 2" in command.printed
    out = pd.read_csv("out.csv")
    assert_array_equal(out["result"] < limits, below)
    assert_array_equal(out["result"][~below], truth[~below])
    assert np.abs(np.log(out["result"] / truth))[below].mean() < 0.25


def test_no_second_column_of_flags_or_limits_is_passed_over(command, lab):
    table, truth, limits, below = lab
    table = table.assign(result=truth.mask(below), remark=np.where(below, "<", ""))
    table = table.assign(status=np.where(below, "Not Detected", ""), LOD=limits, LOQ=1.02 * limits)
    table.to_csv("x.csv", index=False)
    assert command(f"complete x.csv -o out.csv {QUICK}") == 1
    first, second, third = command.advice()
    assert "--limit zinc=5" in third and command(third) == 0 and "6 x 64 x 2 (" in command.printed
    assert first.endswith("--limit LOD") and second.endswith("--limit LOQ") and command(first) == 0
    assert_array_equal(pd.read_csv("out.csv")["result"] < limits, below)
    with pytest.raises(ValueError, match=r"\['remark', 'status'\] mark different values"):
        ss.complete(table.assign(status=np.where(truth > 1.2 * limits, ">", "")))


def test_each_value_column_has_its_own_flags(rng):
    truth = pd.DataFrame(
        np.exp(rng.normal(size=(80, 1)) + rng.normal(0, 0.2, (80, 3))),
        columns=["lead", "zinc", "tin"],
    )
    table = truth.assign(
        zinc_cen=truth["zinc"] < 1, lead_cen=truth["lead"] < 0.5, smoker=truth["tin"] > 1
    )
    table = table.assign(lead=truth["lead"].clip(0.5), zinc=truth["zinc"].clip(1))
    with pytest.warns(UserWarning, match="read as flags"):
        model = ss.complete(table, members="Gaussian")
    assert list(model.labels_.axes[1]) == ["lead", "zinc", "tin", "smoker"]
    assert_array_equal(
        model.fill(table)[["lead", "zinc"]] < [0.5, 1], truth[["lead", "zinc"]] < [0.5, 1]
    )


@pytest.mark.parametrize("option", ["--limit v=3", "--na lost", "--na v=-9"])
def test_an_option_that_matched_nothing_says_so(command, survey, option):
    survey.to_csv("x.csv", index=False)
    assert (
        command(f"inspect x.csv {option}") == 0 and f"{option} matched no cell" in command.printed
    )


@pytest.mark.parametrize("units", ["-,degC,m s-1", ",,-"])
def test_units_and_totals_are_kept_as_they_are(command, rng, units):
    table = pd.DataFrame(
        {"well": [f"w{n}" for n in range(60)], "temp": rng.normal(15, 2, 60).round(1)}
    )
    table = table.assign(wind=(table["temp"] / 2).mask(table.index == 7))
    header, *rows = table.to_csv(index=False).splitlines()
    total = f"Total,{table['temp'].sum():.1f},"
    with open("x.csv", "w") as file:
        print(header, units, *rows, total, sep="\n", file=file)
    assert command("complete x.csv -o out.csv") == 0 and "Shape: 60 x 2" in command.printed
    assert "like units" in command.printed and "is the sum of the others" in command.printed
    with open("out.csv") as file:
        out = file.read().splitlines()
    assert out[:9] == [header, units, *rows[:7]] and out[-1] == total
    assert float(out[9].split(",")[2]) == pytest.approx(table["temp"][7] / 2, abs=0.1)
    given = pd.read_csv("x.csv")
    with pytest.warns(UserWarning, match="kept as they are"):
        filled = ss.complete(given).fill(given)
    assert filled.iloc[[0, -1]].astype(object).equals(given.iloc[[0, -1]].astype(object))
    assert float(filled["wind"][8]) == pytest.approx(table["temp"][7] / 2, abs=0.1)


def test_every_gap_that_stays_is_named(survey):
    remarks = pd.Series([f"remark {n}" for n in range(180)]).mask(survey.index < 7)
    report = ss.complete(survey.assign(remark=remarks), members="Gaussian").report
    assert "7 gaps stay in the column 'remark': it holds text" in str(report)


def test_a_name_never_overrules_the_cells(command, survey, rng):
    survey.assign(v=survey["v"].mask(survey.index % 20 == 0, -999)).rename(
        columns={"year": "column"}
    ).to_csv("x.csv", index=False)
    assert command("inspect x.csv") == 1 and "-999" in command.printed
    table = grid(tag=range(1, 9), month=range(1, 13)).assign(year=2020, v=rng.random(96))[:-1]
    assert read_table(table, TableOptions()).reading.modes == ("tag", "month")
    parts = pd.DataFrame(rng.random((40, 2)), columns=["day", "night"]).assign(
        total=lambda t: t.sum(axis=1)
    )
    assert read_table(parts, TableOptions()).reading.values == ("day", "night", "total")


def test_a_variables_only_values_are_no_codes(command, rng):
    table = pd.DataFrame(rng.normal(25, 2, (120, 2)).round(2), columns=["sea", "air"])
    table.assign(longitude=np.repeat([-120, -95], 60)).to_csv("x.csv", index=False)
    assert command("inspect x.csv") == 0


@pytest.mark.parametrize("row", [0, 20])
def test_a_series_keeps_its_dates_beside_a_row_without_one(row, command, rng):
    lines = [
        f"{day.date()},{rng.normal(9):.2f},{rng.normal():.2f}"
        for day in pd.date_range("2023-01-01", periods=60)
    ]
    lines.insert(row, ",-,-")
    Path("in.csv").write_text("\n".join(["date,flow,heat", *lines]))
    assert command("inspect in.csv") == 0 and "60 x 2 (date" in command.printed


def test_no_spelling_of_a_category_is_overwritten(rng):
    kinds = rng.choice(["b\u00e9e", "ant"], 80).astype(object)
    kinds[0], kinds[1] = "be\u0301e", None
    table = pd.DataFrame({"kind": kinds, "x": rng.normal(size=80), "y": rng.normal(size=80)})
    model = ss.complete(table, members="Gaussian")
    assert list(model.fill(table)["kind"].drop(1)) == list(np.delete(kinds, 1))
    other = table.assign(kind=table["kind"].mask(table.index == 5, "wasp"))
    assert model.fill(other)["kind"][5] == "wasp" and model.fill(other)["kind"].notna().all()
