"""Tables that are easy to misread: each comes out right, or stops with advice that is right."""

import os
import re
import shutil
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import signseries as ss

pytestmark = pytest.mark.usefixtures("short_search")
QUICK = "--members Gaussian interpolation"
GAPS = np.arange(180) % 17 == 5


def output():
    return pd.read_csv("out.csv")


def spoiled(column, text, where=GAPS):
    return column.astype(object).mask(where, text)


@pytest.mark.parametrize("codes", [[-999, -200, 9999], [99], [-9], [1e20], [-99.9], [-1e30]])
@pytest.mark.parametrize("ending", ["csv", "parquet", "npy", "tns"])
def test_missing_codes_stop_the_command(command, survey, codes, ending):
    table = survey.assign(v=survey["v"].mask(GAPS, np.resize(codes, 180)))
    table.to_csv("x.csv", index=False), table.to_parquet("x.parquet")
    np.save("x.npy", table["v"].to_numpy(np.float32).reshape(6, 30))
    np.savetxt("x.tns", np.c_[np.indices((6, 30)).reshape(2, -1).T + 1, table["v"]], "%.9g")
    assert command(f"complete x.{ending} -o out.csv {QUICK}") == 1
    assert len(re.findall("--na", command.advice()[0])) == len(codes)
    command.follow_advice()
    assert_allclose(output().iloc[:, 2], survey["v"], atol=1.5)


def test_a_code_in_one_column_spares_the_same_number_in_another(command, survey):
    table = survey.assign(v=survey["v"].mask(GAPS, 99), w=(survey["v"] * 4).round())
    table.loc[0, "w"] = 99
    table.to_csv("x.csv", index=False)
    assert command(f"complete x.csv -o out.csv {QUICK}") == 1
    command.follow_advice()
    assert output()["v"].max() < 40 and output()["w"].equals(table["w"])


@pytest.mark.parametrize("kind", ["zeros", "ceiling", "signs", "frost", "counts"])
def test_true_piles_pass(command, survey, rng, kind):
    values = {
        "zeros": np.where(GAPS, 0, survey["v"] + 100),
        "ceiling": np.minimum(survey["v"] * 3.3, 99),
        "signs": rng.integers(-1, 2, 180),
        "frost": (survey["v"] - 25).round(),
        "counts": rng.permutation(180) % 10,
    }[kind]
    survey.assign(v=values).to_csv("x.csv", index=False)
    assert command("inspect x.csv") == 0


def test_python_stops_at_codes(survey):
    table = survey.assign(v=survey["v"].mask(GAPS, -999))
    for fit in (ss.SignSeries(2).fit, partial(ss.complete, members="Gaussian")):
        with pytest.raises(ValueError, match=r"codes for missing.*-999 \(11 x\)"):
            fit(table)
        assert fit(table, keep_codes=True).fill(table).equals(table)


@pytest.mark.parametrize("word", ["lost", ":", "k.A."])
def test_numbers_among_one_word_are_never_carried_along(command, survey, word):
    often = (np.arange(180) % 5) < 3
    survey.assign(zinc=spoiled((3 * survey["v"]).round(1), word, often)).to_csv(
        "x.csv", index=False
    )
    if command(f"complete x.csv -o out.csv {QUICK}"):
        command.follow_advice()
    assert_allclose(output()["zinc"], 3 * survey["v"], rtol=0.1)


@pytest.mark.parametrize("text", ["12%", "25.1*", "trace", "3-5"])
def test_a_spelling_with_a_value_is_never_called_missing(command, survey, text):
    survey.assign(v=spoiled(survey["v"], text)).to_csv("x.csv", index=False)
    assert command("inspect x.csv") == 1
    assert repr(text) in command.printed and "--na" not in command.printed


def test_statistical_flags(command, survey):
    cells = survey["v"].astype(str) + np.resize(["", " p", "", " e", " bp"], 180)
    survey.assign(v=cells.mask(GAPS, ": c")).to_csv("x.csv", index=False)
    assert command(f"complete x.csv -o out.csv {QUICK}") == 0 and "letters after" in command.printed
    assert_array_equal(output()["filled"], GAPS)
    assert_array_equal(output()["v"][~GAPS], cells[~GAPS])
    assert np.abs(output()["v"][GAPS].astype(float) - survey["v"][GAPS]).max() < 1


def test_running_totals_never_fall_and_scores_can_be_rounded(command, survey, rng):
    totals = pd.Series(rng.poisson(0.8, (6, 30)).cumsum(axis=1).ravel() * 1.5)
    survey.assign(v=totals.mask(GAPS)).to_csv("x.csv", index=False)
    assert command("complete x.csv -o out.csv") == 0 and "running total" in command.printed
    assert np.diff(output()["v"].to_numpy().reshape(6, 30)).min() >= 0
    survey.assign(v=(survey["v"] // 4 - 3).mask(GAPS)).to_csv("x.csv", index=False)
    assert command(f"complete x.csv -o out.csv {QUICK}") == 0 and "--round" in command.printed
    assert command(f"complete x.csv -o out.csv --round {QUICK}") == 0
    assert not (output()["v"] % 1).any()


def test_codes_are_filled_with_codes(survey):
    codes = pd.Series(np.take([10, 20, 70], np.arange(180) // 7 % 3))
    table = survey.drop(columns="v").assign(cover=codes.mask(GAPS))
    coded = table.astype({"cover": "category"})
    for own in (table, coded):
        assert set(ss.complete(own, members="Gaussian").fill(own)["cover"]) == {10, 20, 70}
    with pytest.raises(ValueError, match="'cover' holds categories"):
        ss.Observations.from_frame(coded, ["site", "year"], "cover")


@pytest.mark.parametrize(
    "parts", ["year month day", "year month day hour", "month day", "year month"]
)
def test_parts_of_a_date_are_one_axis(command, rng, parts):
    step = {"day": "D", "hour": "5h", "month": "MS"}[parts.split()[-1]]
    times = pd.date_range("2021-02-01", periods=100, freq=step)
    truth = np.sin(np.arange(100) / 5)
    table = pd.DataFrame({"No": range(1, 101), **{n: getattr(times, n) for n in parts.split()}})
    table = table.assign(temp=pd.Series(truth).mask(GAPS[:100]), pres=1000 + rng.normal(size=100))
    table.to_csv("x.csv", index=False)
    assert command(f"complete x.csv -o out.csv --save-model model {QUICK}") == 0
    assert "Shape: 100 x 2" in command.printed and "Carried along: 'No'" in command.printed
    for filled in (output(), ss.complete(table, members="interpolation").fill(table)):
        pd.testing.assert_frame_equal(
            filled, table.assign(temp=truth), check_dtype=False, atol=0.1, check_exact=False
        )


def test_an_added_date_gets_its_parts(command):
    days = pd.date_range("2021-02-20", periods=20).delete(9)
    table = pd.DataFrame({"year": days.year, "month": days.month, "day": days.day})
    table.assign(a=np.sin(np.arange(19) / 3), b=np.arange(19) % 7 / 9).to_csv("x.csv", index=False)
    assert command(f"complete x.csv -o out.csv --add-dates {QUICK}") == 0
    assert output().iloc[-1, :3].tolist() == [2021, 3, 1] and output().notna().all(axis=None)


@pytest.mark.parametrize(("share", "repeats"), [(0.4, 0), (1, 24), (0.7, 30)])
def test_a_score_is_never_a_mode(command, rng, share, repeats):
    pairs = [(f"j{j}", f"w{w}") for j in range(12) for w in range(15)]
    table = pd.DataFrame(pairs, columns=["judge", "item"]).sample(frac=share, random_state=rng)
    table = pd.concat([table, table[:repeats]])
    table[["aroma", "sweet", "body"]] = rng.integers(1, 10, (len(table), 3))
    table.to_csv("x.csv", index=False)
    assert command("inspect x.csv") == 0
    assert "(judge, item, variable), values from 'aroma', 'sweet', 'body'" in command.printed


def test_labels_that_look_like_numbers_or_come_last(command, survey):
    wide = survey.pivot(index="site", columns="year", values="v").reset_index()
    wide[[*wide.columns[1:], "site"]].assign(topic=list("xy") * 3, site=list("aabbcc")).to_csv(
        "x.csv", index=False
    )
    assert command("inspect x.csv") == 0 and "3 x 2 x 30 (site, topic" in command.printed
    plots = pd.DataFrame(survey["v"].to_numpy().reshape(30, 6), columns=list("uvwxyz"))
    plots.set_axis([*range(1, 30), "12A"]).rename_axis("plot").to_csv("x.csv")
    assert command("inspect x.csv") == 0 and "30 x 6 (plot" in command.printed


def test_advice_on_a_missing_header_and_on_decimal_marks(command, survey):
    survey.to_csv("x.csv", index=False, header=False)
    assert command("complete x.csv -o out.csv --rank 1") == 1
    command.follow_advice()
    assert_array_equal(output().iloc[:, 2], survey["v"])
    survey.assign(v=(survey["v"] * 100).round().map("{:,.0f}".format)).to_csv("x.csv", index=False)
    assert command("complete x.csv -o out.csv --rank 1") == 1
    command.follow_advice()
    assert_allclose(output()["v"], survey["v"] * 100)


def test_a_label_keeps_its_own_text(command, survey):
    sites = survey["site"].replace({"s0": "Cafe\u0301"}).mask(survey.index == 3, "Caf\u00e9")
    survey.assign(site=sites).to_csv("x.csv", index=False)
    assert command("complete x.csv -o out.csv --rank 1 --save-model model") == 0
    assert output()["site"].equals(sites) and "Shape: 6 x 30" in command.printed
    assert command("predict model --at x.csv -o again.csv") == 0


def test_a_bad_byte_is_refused_whatever_the_line_ends(command):
    for end in (b"\r", b"\n", b"\r\n"):
        Path("x.csv").write_bytes(end.join([b"a,b,v", b"p,x,1", b"q,\x81,2"]))
        assert command("inspect x.csv") == 1 and "--encoding" in command.printed


@pytest.mark.parametrize(
    "option",
    ["-o parts/a.parquet", "-o parts/new.csv", "--save-model link/a.parquet", "-o hard.parquet"]
    + ["--plot other/../parts/x.png", "-o soft.parquet", "-o other/b.parquet"],
)
def test_no_output_lands_in_an_input_folder(command, survey, option):
    os.mkdir("parts"), os.mkdir("other")
    survey[:90].to_parquet("parts/a.parquet"), survey[90:].to_parquet("other/b.parquet")
    os.symlink("../other/b.parquet", "parts/b.parquet"), os.symlink("parts", "link")
    os.link("parts/a.parquet", "hard.parquet"), os.symlink("parts/a.parquet", "soft.parquet")
    assert command(f"complete parts {option} --rank 1") == 1
    assert "inside the input" in command.printed and len(pd.read_parquet("parts")) == 180


def test_hive_labels_and_a_late_column(command, survey):
    for number, (_, part) in enumerate(survey.groupby("site")):
        os.makedirs(folder := f"hive/store={number:03}")
        part = part.drop(columns="site").assign(**{"note": "new"} if number == 5 else {})
        part.to_parquet(f"{folder}/part.parquet")
    assert command("complete hive -o out.parquet --rank 1") == 0
    out = pd.read_parquet("out.parquet")
    assert list(out["store"][::30]) == [f"00{n}" for n in range(6)]
    assert_array_equal(out["note"].notna(), np.arange(180) >= 150)
    shutil.rmtree("hive")


def test_fills_have_the_datas_digits_and_only_they_have_intervals(command, survey):
    survey.assign(v=survey["v"].mask(GAPS)).to_csv("x.csv", index=False)
    assert command(f"complete x.csv -o out.csv --interval 0.9 {QUICK}") == 0
    assert not re.search(r"\.\d{4}", Path("out.csv").read_text())
    assert_array_equal(output()["lower"].notna(), GAPS)
    assert "in the data's units" in command.printed and "blend: the result" in command.printed


def test_max_gap(command, survey):
    long, short = (
        survey.index.isin([*range(40, 44), *range(177, 180)]),
        survey.index.isin([7, 8, 60]),
    )
    table = survey.assign(v=survey["v"].mask(long | short)).sample(frac=1, random_state=0)
    table.to_csv("x.csv", index=False)
    assert command(f"complete x.csv -o out.csv --max-gap 2 {QUICK}") == 0
    assert "Left empty: 7 " in command.printed and "3 entries filled" in command.printed
    assert_array_equal(output()["v"].isna(), long[table.index])
    assert_array_equal(output()["filled"], short[table.index])
    assert command("complete x.csv -o out.csv --max-gap 2 --ordered none") == 1


def test_the_command_counts_modes_as_its_options_do(command, rng):
    data = rng.normal(size=(8, 1001)) * np.resize([1, 100, 10_000], 1001)
    data[3] = np.nan
    np.save("x.npy", data)
    assert command("complete x.npy -o out.npy --variables 2 --members Gaussian") == 0
    assert "1 in mode_1" in command.printed and not re.search(r"mode 0|\bnan\b", command.printed)
    assert "RMSE, in each variable's standard deviation" in command.printed
