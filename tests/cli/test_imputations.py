"""Tables of cases and stacked copies, through the command."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

pytestmark = pytest.mark.usefixtures("short_search")


@pytest.fixture
def birds(command, rng):
    """Write a synthetic table of cases with no id, and return it whole and with its gaps."""
    red, male = rng.random((2, 120)) < 0.5
    full = pd.DataFrame(
        {
            "species": np.where(red, "red", "blue"),
            "sex": np.where(male, "m", "f"),
            "length": (40 + 5 * male + rng.normal(0, 0.5, 120)).round(1),
            "mass": (5000 - 2000 * red + rng.normal(0, 30, 120)).round(),
        }
    )
    table = full.mask(np.arange(120)[:, None] % 10 == [-1, 1, -1, 3])
    table.to_csv("x.csv", index=False)
    return full, table


def test_a_table_of_cases_needs_no_options(command, birds):
    full, table = birds
    assert command("complete x.csv -o out.csv") == 0
    out = pd.read_csv("out.csv")
    pd.testing.assert_frame_equal(out.mask(table.isna()), table)
    assert_array_equal(out["sex"], full["sex"])
    assert (out["mass"] - full["mass"]).abs().max() < 300  # the species differ by 2000


@pytest.mark.parametrize("step", [0.1, 0.5])
def test_a_rounded_measurement_is_not_taken_for_a_mode(command, rng, step):
    for _ in range(10):
        length = (rng.normal(40, 7 * step, 120) / step).round() * step
        table = pd.DataFrame({"species": rng.choice(["red", "blue"], 120), "length": length})
        table["mass"] = np.where(np.arange(120) % 10, rng.normal(4000, 300, 120).round(), np.nan)
        table.round(1).to_csv("x.csv", index=False)
        assert command("inspect x.csv") == 0 and "120 x 3" in command.printed


def test_copies_are_stacked_below_the_original(command, birds):
    assert command("complete x.csv -o out.csv --imputations 3 --plot drawn.png") == 0
    out = pd.read_csv("out.csv")
    assert_array_equal(out[".imp"], np.repeat(range(4), 120))
    assert_array_equal(out[".id"], np.tile(range(1, 121), 4))
    pd.testing.assert_frame_equal(out.iloc[:120, 2:], birds[1])
    assert out[120:].notna().all(axis=None) and out["mass"][123::120].nunique() > 1
    assert Path("drawn.png").stat().st_size > 5000
    assert command("complete out.csv -o again.csv --imputations 3") == 1


def test_mice_reads_the_stack(command, birds):
    if not shutil.which("Rscript") or subprocess.run(["Rscript", "-e", "library(mice)"]).returncode:
        pytest.skip("needs R with the package mice")
    assert command("complete x.csv -o out.csv --imputations 3") == 0
    script = """set.seed(1)
    d <- mice::as.mids(read.csv("out.csv", stringsAsFactors = TRUE))
    cat(d$m, d$nmis, sum(is.na(mice::complete(d, 2))))"""
    done = subprocess.run(["Rscript", "-e", script], capture_output=True, text=True, check=True)
    assert done.stdout.split() == ["3", "0", "12", "0", "12", "0"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [("-o out.npy", "a table as the output"), ("-o out.csv --interval 0.9", "--interval")],
)
def test_options_that_do_not_go_with_copies(command, birds, options, cause):
    assert command(f"complete x.csv --imputations 3 {options}") == 1 and cause in command.printed
