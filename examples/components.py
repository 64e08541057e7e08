"""Find the components of synthetic data that has passed through a steep logistic function."""

import signseries as ss
from data_loaders import simulate_single_index

Y, _, truth = simulate_single_index("steep logistic", shape=(18, 18, 18), rank=3, observed=0.6)

model = ss.SingleIndex().fit(Y)
plain = ss.baselines.CP(3).fit(Y)
print(f"SingleIndex chose rank {model.rank_}.")
print(f"Its components match the true ones at {model.components().match(truth):.2f}.")
print(f"Those of plain CP match them at {plain.components().match(truth):.2f}.")

model.components().plot().savefig("components.png")
print("Wrote components.png")
