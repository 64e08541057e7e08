"""The paper's method, in its three steps. The rest of the package serves it.

`_levels` cuts the data, `_classifiers` fits a low-rank classifier at each level,
and `_aggregate` adds up their signs.
"""
