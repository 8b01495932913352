"""Settings shared by the tests and the examples in docstrings and docs."""

import os
import sys

import numpy as np
import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")

# These need R, and run when named on the command line, as the nox session `r` does.
collect_ignore = ["tests/live_r", "partreat_py/crosscheck.py"]
# A script for an installed copy.
collect_ignore += ["tests/use_installed.py"]
# tea-tasting needs Python 3.12.
if sys.version_info < (3, 12):
    collect_ignore += ["tests/test_tea.py", "partreat_py/tea.py", "docs/tea-tasting.md"]
os.environ["MPLBACKEND"] = "agg"
SLOW_ENGINES = "ibis", "sqlite", "postgres", "spark"


def pytest_addoption(parser):
    """Let a session choose the engines to test on."""
    parser.addoption("--engine", action="append", help="duckdb, polars, " + ", ".join(SLOW_ENGINES))
    parser.addoption("--few", action="store_true", help="run only a sample of the engine tests")


def pytest_generate_tests(metafunc):
    """Run the engine tests on DuckDB and Polars, or on those chosen."""
    if "engine" in metafunc.fixturenames:
        engines = metafunc.config.getoption("engine") or ["duckdb", "polars"]
        metafunc.parametrize("engine", engines, scope="session")


def pytest_collection_modifyitems(config, items):
    """Keep only the sampled engine tests on a slow engine, or if asked to."""

    def is_kept(item):
        engine = getattr(item, "callspec", None) and item.callspec.params.get("engine")
        is_sampled = engine and (engine in SLOW_ENGINES or config.getoption("few"))
        return not is_sampled or item.get_closest_marker("sampled")

    items[:] = filter(is_kept, items)


@pytest.fixture
def rng():
    """Return a generator with a fixed seed."""
    return np.random.default_rng(0)
