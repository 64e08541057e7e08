"""The methods that the sign series is compared with.

Each has the `fit`, `predict`, `get_params` and `set_params` of `SignSeries`.
"""

from .api._baselines import CP, FibreMean, GlobalMean, Interpolation, SeparableGaussian, Unfolded

__all__ = ["CP", "FibreMean", "GlobalMean", "Interpolation", "SeparableGaussian", "Unfolded"]

for _name in __all__:  # pickles then name the public place, wherever the code lives
    globals()[_name].__module__ = __name__
