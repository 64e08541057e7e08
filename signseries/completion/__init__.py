"""The search behind `complete`, in five steps, each a folder. `_steps.py` runs them in order.

1. `hold_out` hides some entries, in the shapes that the real gaps have.
2. `members` fits each model to the rest.
3. `blending` weighs the models by their errors on the hidden entries.
4. `intervals` turns the remaining errors into intervals.
5. `reporting` says what was done, and how large the errors are.

`cluster` supplies the sample and the refit for entries on a cluster.
"""
