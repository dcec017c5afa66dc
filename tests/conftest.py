import os
from pathlib import Path

import pytest

from gsp_monitor.cli import BLAS_THREAD_VARIABLES

for variable in BLAS_THREAD_VARIABLES:
    os.environ.setdefault(variable, "1")


@pytest.fixture(scope="session")
def datasets():
    folder = os.environ.get("GSP_MONITOR_DATASETS")
    if not folder or not Path(folder).is_dir():
        pytest.skip("GSP_MONITOR_DATASETS does not name a folder of recordings")
    return Path(folder).resolve()
