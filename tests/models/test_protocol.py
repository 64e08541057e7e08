"""One way to be a model, and one registry of members."""

import inspect
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import data_loaders
import signseries as ss
from signseries.completion.members import MEMBERS
from signseries.completion.members._protocol import Member


class Mean:
    def fit(self, observations):
        self.mean = np.nanmean(np.asarray(observations))

    def predict(self, indices):
        return np.full(len(indices), self.mean)


class Broken(Mean):
    def predict(self, indices):
        return np.full(len(indices), np.nan)


def test_cross_validate_takes_any_estimator(small):
    given = Mean()
    ours, theirs = (
        ss.cross_validate(own, small.data) for own in (ss.baselines.GlobalMean(), given)
    )
    assert_allclose(theirs, ours)
    assert not hasattr(given, "mean")


@pytest.mark.parametrize(
    "run", [ss.cross_validate, lambda model, Y: ss.complete(Y, members=[model])]
)
def test_every_caller_refuses_the_same_faults(run, small):
    with pytest.raises(TypeError, match=r"write Mean\(\)"):
        run(Mean, small.data)
    with pytest.raises(ValueError, match="predictions of Broken contains NaN"):
        run(Broken(), small.data)


@dataclass(frozen=True)
class Constant:
    tag: ClassVar[str] = "constant"
    shape: tuple[int, ...]
    value: float

    def estimate(self, indices):
        return np.full(len(indices), self.value)

    def for_new_slice(self, entries, mode):
        return Constant(entries.shape, self.value)


class ConstantMember(Member):
    name, fit_type, meaning = Constant.tag, Constant, "one number for all"

    def refit(self, fit, fold):
        return Constant(fold.entries.shape, fold.entries.values.mean())

    def describe(self, fit, structure):
        return "constant"


def test_a_new_member_needs_only_its_line_in_the_registry(small, monkeypatch, tmp_path):
    monkeypatch.setitem(MEMBERS, Constant.tag, ConstantMember())
    result = ss.complete(small.data, members=["constant"])
    assert "constant: one number for all" in result.report.glossary
    result.save(tmp_path / "model")
    assert_array_equal(ss.load(tmp_path / "model").predict(), result.predict())
    filled = ss.Imputer(members=["constant"]).fit_transform(small.data.reshape(-1, 14))
    assert np.isfinite(filled).all()


def test_what_would_not_load_is_not_saved(small, monkeypatch, tmp_path):
    result = ss.complete(small.data, members=["CP"])
    monkeypatch.setattr(MEMBERS["single index"], "fit_type", Constant)
    with pytest.raises(ValueError, match="would not load"):
        result.save(tmp_path / "model")
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    "module",
    [ss, ss.algorithm1, ss.baselines, ss.kernels, ss.kernels.plain, ss.theory, data_loaders],
)
def test_the_source_of_every_public_name_opens(module):
    things = {name: getattr(module, name) for name in module.__all__}
    for name, thing in things.items():
        assert not callable(thing) or f" {name}" in inspect.getsource(thing), name
