import os
import pickle
import sys
from pathlib import Path

import pytest
from hypothesis import settings

from gsp_monitor.cli import BLAS_THREAD_VARIABLES
from tests.support import fits

for variable in BLAS_THREAD_VARIABLES:
    os.environ.setdefault(variable, "1")

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


# These play hundreds of frames for each scenario, or start process after process.
LONG = (
    *("cli/test_demo", "cli/test_replay_way_in", "health/", "hindsight/"),
    *("engine/kinds/", "engine/rest/", "engine/sampling/", "engine/learning/test_refits"),
    *(f"engine/test_{name}" for name in ("contracts", "disturbances", "schedule", "way_in")),
    *(f"service/commands/test_{name}" for name in ("commander", "delivery", "giving", "vices")),
    *("service/process/test_fitter", "service/process/test_signals", "service/state/test_saver"),
    *("service/test_daemon", "service/test_quantities"),
)


def pytest_itemcollected(item):
    if "datasets" in item.fixturenames:
        item.add_marker("recordings")
    elif item.nodeid.removeprefix("tests/").startswith(LONG):
        item.add_marker("long")


@pytest.fixture(scope="session", autouse=True)
def fitting_once(tmp_path_factory, worker_id):
    """Yields the real fitting process's command, for the tests of that."""
    from gsp_monitor.learning.jobs import Job  # NumPy must load after the threads are set
    from gsp_monitor.service.process import fitter

    own = tmp_path_factory.getbasetemp()
    folder, run, command = (
        (own if worker_id == "master" else own.parent) / "fits",
        Job.run,
        fitter.COMMAND,
    )
    folder.mkdir(exist_ok=True)

    def once(job):
        return pickle.loads(fits.answer(folder, pickle.dumps(job), lambda: run(job)))

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Job, "run", once)
        patch.setattr(fitter, "COMMAND", (sys.executable, "-P", fits.__file__, str(folder)))
        yield command


@pytest.fixture(scope="session")
def datasets():
    folder = os.environ.get("GSP_MONITOR_DATASETS")
    if not folder or not Path(folder).is_dir():
        pytest.skip("GSP_MONITOR_DATASETS does not name a folder of recordings")
    return Path(folder).resolve()
