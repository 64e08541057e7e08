"""The paper's data: two real tensors, and four synthetic simulation models."""

from ._files import DataUnavailableError
from ._real import Brain, Nips, load_mrn114, load_nips
from ._simulations import MODEL_RANKS, Simulation, model_signal, simulate

__all__ = [
    "MODEL_RANKS",
    "Brain",
    "DataUnavailableError",
    "Nips",
    "Simulation",
    "load_mrn114",
    "load_nips",
    "model_signal",
    "simulate",
]
