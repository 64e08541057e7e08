"""The methods that the paper compares, by their names in the results."""

from typing import Any

from signseries import SignSeries, baselines

from .early_stop import EarlyStop

UNFOLDINGS = ("NonParaM 1", "NonParaM 2", "NonParaM 3")
EARLY_STOP, STARTS_ALONE = VARIANTS = "NonParaT, early stop", "NonParaT, starts alone"
COMPARED = ("NonParaT", *UNFOLDINGS, "CPT", "default")


def make_method(name: str, rank: int, resolution: int, seed: int) -> Any:
    """Return a method by its name in the results. Runs are parallel, so fits are not."""
    common: dict[str, Any] = {"random_state": seed, "n_jobs": 1, "progress": False}
    series: dict[str, Any] = common | {"quantiles": False}
    # As in the authors' scripts: logistic loss, one least-squares start, and no end levels.
    paper = SignSeries.paper(
        rank,
        resolution,
        "logistic",
        aggregate="inner_signs",
        init="least_squares",
        n_starts=1,
        tol=3e-3,
        **series,
    )
    if name == STARTS_ALONE:
        # The median's weights are all 1, so this is plain least squares on each level's signs.
        return paper.set_params(loss="squared", target="median", init="random")
    if name in UNFOLDINGS:
        return baselines.Unfolded(paper, mode=UNFOLDINGS.index(name))
    return {
        "NonParaT": paper,
        "default": SignSeries(rank, resolution, **series),
        "median": SignSeries(rank, resolution, target="median", **series),
        EARLY_STOP: EarlyStop(rank, resolution, seed),
        "CPT": baselines.CP(rank, **common),
        "global mean": baselines.GlobalMean(),
        "fibre mean": baselines.FibreMean(),
    }[name]
