"""The paper's two real tensors and four synthetic models, and public benchmarks."""

from ._benchmark import Benchmark
from ._benchmarks import BENCHMARKS, SERIES_BENCHMARKS, load_benchmark
from ._files import DataUnavailableError
from ._real import Brain, Nips, load_mrn114, load_nips
from ._simulations import MODEL_RANKS, Simulation, model_signal, simulate

__all__ = [
    "BENCHMARKS",
    "MODEL_RANKS",
    "SERIES_BENCHMARKS",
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
