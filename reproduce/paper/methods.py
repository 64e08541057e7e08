"""The methods that the paper compares, by their names in the results."""

from typing import Any

from signseries import SignSeries, baselines

from .baselines import FibreMedian, TunedCP
from .early_stop import EarlyStop

EARLY_STOP, STARTS_ALONE = VARIANTS = "NonParaT, early stop", "NonParaT, starts alone"
EXACT_SIGNS = "exact signs"  # no method, but what perfect classifiers would give
UNFOLDING = "NonParaM "  # and then the number of the mode that gives the columns


def compared(order: int = 3) -> list[str]:
    """Return the methods of every figure. A matrix is its own unfolding."""
    unfoldings = [f"{UNFOLDING}{mode + 1}" for mode in range(order) if order > 2]
    return ["NonParaT", *unfoldings, "CPT", "default"]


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
    if name.startswith(UNFOLDING):
        return baselines.Unfolded(paper, mode=int(name.removeprefix(UNFOLDING)) - 1)
    return {
        "NonParaT": paper,
        "default": SignSeries(**series),
        "given rank": SignSeries(rank, resolution, **series),
        "median": SignSeries(rank, resolution, target="median", **series),
        EARLY_STOP: EarlyStop(rank, resolution, seed),
        "CPT": baselines.CP(rank, **common),
        "global mean": baselines.GlobalMean(),
        "fibre mean": baselines.FibreMean(),
        "fibre median": FibreMedian(seed),
        "tuned CP": TunedCP(seed),
    }[name]
