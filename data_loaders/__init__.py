"""The paper's two real tensors and four synthetic models, and public benchmarks."""

from ._benchmark import Benchmark
from ._benchmarks import BENCHMARKS, SERIES_BENCHMARKS, load_benchmark
from ._families import COMPONENT_FAMILIES, simulate_components
from ._files import DataUnavailableError
from ._real import Brain, Nips, load_mrn114, load_nips
from ._simulations import MODEL_RANKS, Simulation, model_signal, simulate
from ._single_index import SINGLE_INDEX_LINKS, simulate_single_index

__all__ = [
    "BENCHMARKS",
    "COMPONENT_FAMILIES",
    "MODEL_RANKS",
    "SERIES_BENCHMARKS",
    "SINGLE_INDEX_LINKS",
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
    "simulate_components",
    "simulate_single_index",
]
