"""The paper's method, tuned. `signseries.algorithm1` is its plain form.

Start at `_fit`, which runs the steps: `_levels` cuts the data, the solver fits a low-rank
classifier at each level, `_restarts` improves those, and `_aggregate` adds up their signs.
"""
