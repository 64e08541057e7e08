"""The methods that the sign series is compared with.

Each has the `fit`, `predict`, `get_params` and `set_params` of `SignSeries`.
"""

from .models._means import FibreMean, GlobalMean
from .models._ordered_baselines import Interpolation, SeparableGaussian
from .models._unfolded import Unfolded
from .models.cp._baseline import CP

__all__ = ["CP", "FibreMean", "GlobalMean", "Interpolation", "SeparableGaussian", "Unfolded"]

for _name in __all__:  # pickles then name the public place, wherever the code lives
    globals()[_name].__module__ = __name__
