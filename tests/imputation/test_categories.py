"""Categories, repeats and exact relations, in fills and in draws."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import signseries as ss


def hidden(table, rng, **shares):
    return table.assign(
        **{n: table[n].mask(rng.random(len(table)) < own) for n, own in shares.items()}
    )


@pytest.fixture
def children(rng):
    """Synthetic: two sizes and five stages, which all follow the age, and a town that does not."""
    age = rng.uniform(0, 15, 1500)
    sizes = {
        name: size * (5 + age + rng.normal(0, 0.7, 1500))
        for name, size in (("height", 9), ("weight", 3))
    }
    stage = [f"s{n}" for n in np.searchsorted([3, 6, 9, 12], age + rng.normal(0, 0.5, 1500))]
    return pd.DataFrame(
        {"age": age, **sizes, "stage": stage, "town": rng.choice(list("vwxyz"), 1500)}
    )


def test_categories_are_filled_and_do_not_spoil_the_numbers(children, rng):
    gappy = hidden(children, rng, height=0.3, stage=0.7, town=0.5)
    filled, alone = (
        ss.complete(own, members=["Gaussian", "CP"]).fill(own) for own in (gappy, gappy.iloc[:, :3])
    )
    errors = [
        np.sqrt(np.mean((own["height"] - children["height"]) ** 2)) for own in (filled, alone)
    ]
    assert errors[0] < 1.03 * errors[1]
    right = (filled["stage"] == children["stage"])[gappy["stage"].isna()]
    assert right.groupby(children["stage"]).mean().min() > 0.65


def test_middle_categories_are_drawn_in_their_shares(children, rng):
    gappy = hidden(children, rng, stage=0.5).drop(columns="town")
    copies, gaps = pd.concat(ss.impute(gappy, 5)), gappy["stage"].isna()
    drawn, true = copies.loc[gaps.index[gaps]], children[gaps]
    assert_allclose(
        *(own["stage"].value_counts(normalize=True).sort_index() for own in (drawn, true)),
        atol=0.04,
    )
    assert_allclose(*(own.groupby("stage")["age"].mean() for own in (drawn, true)), atol=0.5)


def test_a_missing_repeat_is_drawn_for_its_own_row(rng):
    site, year, _ = np.indices((12, 15, 4)).reshape(3, -1)
    table = pd.DataFrame(
        {"site": [f"s{n}" for n in site], "year": 2000 + year, "v": rng.normal(site + year, 2)}
    )
    gappy = hidden(table, rng, v=0.15)
    copies = np.array([copy["v"][gappy["v"].isna()] for copy in ss.impute(gappy, 10)])
    assert 1.8 < np.sqrt(copies.var(axis=0, ddof=1).mean()) < 2.9


def test_parts_add_up_to_their_total(rng):
    table = pd.DataFrame(
        np.exp(rng.normal(1, 0.5, (200, 3))).round(2), columns=["day", "night", "other"]
    )
    gappy = hidden(
        table.assign(hours=table["day"] + table["night"]), rng, day=0.2, night=0.2, hours=0.2
    )
    result = ss.complete(gappy, interval=0.9, members="Gaussian")
    for filled in (result.fill(gappy), *ss.impute(gappy, 2)):
        assert_allclose(filled["day"] + filled["night"], filled["hours"], atol=1e-6)
        assert filled.min(axis=None) > -1e-9
    lower, upper = result.predict_interval(gappy)
    decided = gappy["day"].isna() & gappy[["night", "hours"]].notna().all(axis=1)
    assert decided.any()
    assert_allclose(
        [lower["day"][decided], upper["day"][decided]], [table["day"][decided]] * 2, atol=1e-6
    )


def test_what_is_constant_within_a_patient_is_filled_from_that_patient(rng):
    patient, visit = np.indices((40, 5)).reshape(2, -1)
    table = pd.DataFrame({"patient": [f"p{n}" for n in patient], "visit": visit + 1})
    table = table.assign(
        height=rng.normal(170, 9, 40).round(1)[patient], pulse=rng.normal(70, 8, 200)
    )
    gappy = hidden(table, rng, height=0.3, pulse=0.1)
    known = gappy.groupby("patient")["height"].transform("count") > 0
    for filled in (ss.complete(gappy, members="Gaussian").fill(gappy), *ss.impute(gappy, 1)):
        assert_allclose(filled["height"][known], table["height"][known])


def test_a_member_without_a_distribution_does_not_draw(small):
    with pytest.raises(ValueError, match="draws need the member"):
        ss.impute(small.data, members=["CP"])
