"""Settings shared by the tests and the examples in docstrings and docs."""

import numpy as np
import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")

# These need R, and run when named on the command line, as the nox session `r` does.
collect_ignore = ["tests/live_r", "partreat_py/crosscheck.py"]
# A script for an installed copy.
collect_ignore += ["tests/use_installed.py"]


@pytest.fixture(autouse=True)
def _example_names(doctest_namespace):
    doctest_namespace["np"] = np


@pytest.fixture
def rng():
    """Return a generator with a fixed seed."""
    return np.random.default_rng(0)
