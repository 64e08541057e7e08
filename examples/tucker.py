"""Set a method of your own against ours, on synthetic data.

To add it to the paper's Figure 4:  python -m reproduce fig4 --method Tucker=examples/tucker.py:make
"""

import numpy as np

import reproduce
import signseries as ss
from data_loaders import simulate


class Tucker:
    """A Tucker model by the EM algorithm: fill the gaps, project to low rank, and repeat."""

    def __init__(self, rank):
        self.rank = rank

    def fit(self, observations):
        data = np.asarray(observations)  # dense, with NaN in the gaps
        self.estimate = np.full(data.shape, np.nanmean(data))
        for _ in range(30):
            tensor = np.where(np.isnan(data), self.estimate, data)
            for _ in range(data.ndim):
                flat = tensor.reshape(len(tensor), -1)
                basis = np.linalg.eigh(flat @ flat.T)[1][:, -self.rank :]
                tensor = np.moveaxis((basis @ (basis.T @ flat)).reshape(tensor.shape), 0, -1)
            self.estimate = tensor

    def predict(self, indices):
        return self.estimate[tuple(indices.T)]


def make(rank):
    return Tucker(rank)


if __name__ == "__main__":
    methods = {"series": ss.SignSeries(2), "Tucker": Tucker(3)}
    data = {f"model {model}": simulate(model, d=16).data for model in (2, 3)}
    runs = reproduce.compare(methods, data, repeats=3)
    print(reproduce.summarise(runs)[["rmse", "rmse_difference", "rmse_difference_se"]])
