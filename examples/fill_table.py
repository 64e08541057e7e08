"""Fill the gaps of a synthetic table, and see how far the estimates can be trusted."""

import numpy as np
import pandas as pd

import signseries as ss

rng = np.random.default_rng(0)
sites = pd.DataFrame({"site": list("ABCDEF"), "size": rng.uniform(10, 30, 6)})
table = sites.merge(pd.DataFrame({"year": range(2000, 2024)}), "cross")
table["harvest"] = rng.normal(table.pop("size") * (1 + 0.2 * np.sin(table["year"] / 3)), 0.5)
gaps = rng.random(len(table)) < 0.15
table.loc[gaps, "harvest"] = np.nan

result = ss.complete(table, interval=0.9)
lower, upper = result.predict_interval(table)
print(result.fill(table).assign(lower=lower, upper=upper)[gaps].head())
print(result.report.summary())
