"""Containers that could be misread without a word. All data is synthetic."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import sparse

import signseries as ss
from signseries.cli import main


def test_matrices_of_unequal_length_are_refused_with_advice():
    with pytest.raises(ValueError, match="differ in shape.*pad"):
        ss.SignSeries().fit([np.ones((3, 4)), np.ones((5, 4))])


def test_the_padding_of_blocks_gets_a_warning(rng):
    blocks = sparse.random(8, 8, 0.5, random_state=rng).tobsr((2, 2))
    with pytest.warns(UserWarning, match="COO"):
        ss.baselines.CP().fit(blocks)


def test_a_stacked_dimension_is_kept(rng):
    coords = {"x": [1, 2, 3], "y": list("ab"), "t": range(6)}
    data = xr.DataArray(rng.normal(size=(3, 2, 6)), coords).stack(place=("x", "y"))
    assert ss.baselines.CP().fit(data).predict().indexes["place"].equals(data.indexes["place"])


def test_values_outside_a_valid_range_are_counted(rng):
    data = xr.DataArray(rng.uniform(0, 9, (8, 6)), attrs={"valid_range": np.array([0.0, 10.0])})
    data.encoding["dtype"] = np.dtype("f8")
    data[0, :2] = 20
    with pytest.warns(UserWarning, match="2 values .* outside its valid range"):
        ss.baselines.CP().fit(data)


@pytest.mark.writes_r
def test_an_r_list_of_equal_matrices_is_stacked(rng, tmp_path):
    import rdata

    samples = rng.normal(size=(3, 5, 4))
    samples[0, 0, 0] = np.nan
    rdata.write_rda(tmp_path / "in.rda", {"eem": dict(zip("abc", samples, strict=True))})
    assert not main(f"complete {tmp_path}/in.rda -o {tmp_path}/out.npy --members CP".split())
    filled, seen = np.load(tmp_path / "out.npy"), ~np.isnan(samples)
    assert np.isfinite(filled).all()
    assert_allclose(filled[seen], samples[seen])


def test_a_trailing_minus_sign_is_not_taken_for_text(rng, tmp_path, capsys):
    table = pd.DataFrame(rng.uniform(1, 2, (30, 3)).round(2), columns=list("abc")).astype(object)
    table.loc[3, "a"], table.loc[4, "a"] = "1.0-", None
    table.to_csv(tmp_path / "in.csv", index=False)
    assert main(f"complete {tmp_path}/in.csv -o {tmp_path}/out.csv".split())
    assert "1.0-" in capsys.readouterr().err
