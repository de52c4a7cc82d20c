"""How the tests share the cores, and which files `make quick` leaves out."""

import os

import pytest

# pytest-xdist hands out whole files in the order of collection. The longest go first, so that no
# worker is left alone with one at the end. The pipeline copies the kernels compiled by then.
LONGEST = "test_compiled", "test_holdout", "test_pipeline", "test_analysis", "test_lanes"
# These run Snakemake, solve large problems, or compile kernels that few other tests need.
SLOW = {
    "test_analysis",
    "test_complex",
    "test_holdout",
    "test_lanes",
    "test_pipeline",
    "test_weights",
}


def pytest_configure(config):
    if config.getoption("numprocesses", None):  # the workers start later, and inherit these
        for library in "OPENBLAS", "MKL", "OMP":
            os.environ[f"{library}_NUM_THREADS"] = "1"
        os.environ["VECLIB_MAXIMUM_THREADS"] = "1"


@pytest.hookimpl(tryfirst=True)  # before -m selects by the marks
def pytest_collection_modifyitems(config, items):
    for item in items:
        if item.path.stem in SLOW:
            item.add_marker(pytest.mark.slow)
    if hasattr(config, "workerinput"):
        rank = {name: place for place, name in enumerate(LONGEST)}
        items.sort(key=lambda item: rank.get(item.path.stem, len(rank)))
