"""The paper's two real tensors and four synthetic models, and public benchmarks."""

from ._benchmarks import BENCHMARKS, Benchmark, load_benchmark
from ._files import DataUnavailableError
from ._real import Brain, Nips, load_mrn114, load_nips
from ._simulations import MODEL_RANKS, Simulation, model_signal, simulate

__all__ = [
    "BENCHMARKS",
    "MODEL_RANKS",
    "Benchmark",
    "Brain",
    "DataUnavailableError",
    "Nips",
    "Simulation",
    "load_benchmark",
    "load_mrn114",
    "load_nips",
    "model_signal",
    "simulate",
]
