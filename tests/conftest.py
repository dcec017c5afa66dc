import os
from pathlib import Path

import pytest
from hypothesis import settings

from gsp_monitor.cli import BLAS_THREAD_VARIABLES

for variable in BLAS_THREAD_VARIABLES:
    os.environ.setdefault(variable, "1")

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_itemcollected(item):
    if "datasets" in item.fixturenames:
        item.add_marker("recordings")


@pytest.fixture(scope="session")
def datasets():
    folder = os.environ.get("GSP_MONITOR_DATASETS")
    if not folder or not Path(folder).is_dir():
        pytest.skip("GSP_MONITOR_DATASETS does not name a folder of recordings")
    return Path(folder).resolve()
