import os

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

# For the worker processes, whose BLAS threads would spend their time waiting for each other.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

collect_ignore = ["lanes.py"]  # it must be imported before whfast, and only on request

settings.register_profile(
    "whfast",
    derandomize=True,
    deadline=None,
    max_examples=40,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("whfast")


@pytest.fixture
def rng():
    return np.random.default_rng(1923)
