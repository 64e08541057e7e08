"""The methods that the sign series is compared with.

Each has the `fit`, `predict`, `get_params` and `set_params` of `SignSeries`.
"""

from .api._baselines import CP, FibreMean, GlobalMean, Interpolation, SeparableGaussian, Unfolded
from .support._public import publish

__all__ = ["CP", "FibreMean", "GlobalMean", "Interpolation", "SeparableGaussian", "Unfolded"]

publish(globals())
