"""The paper's method, in its three steps.

`_levels` cuts the data, `_classifiers` fits a low-rank classifier at each level,
and `_aggregate` adds up their signs. `_sign_series` is the public estimator.
"""
