"""The suite's seed. Every statistical test must hold for any value of it."""

import os
from functools import partial

import data_loaders

SEED = int(os.environ.get("SIGNSERIES_TEST_SEED", 0))
simulate = partial(data_loaders.simulate, random_state=SEED)
