"""State that a release has stored opens whole in every later version."""

import hashlib
import shutil
from contextlib import closing

import numpy as np
import pytest

from gsp_monitor.engine.engine import Engine
from gsp_monitor.engine.persistence.migration import _renamed
from gsp_monitor.engine.persistence.saved import NETWORK
from gsp_monitor.service.state.file import StateFile
from gsp_monitor.setup.loading import load_setup
from tests.support import state_fixture
from tests.support.daemon import write_config

# These have no counterpart of the same meaning. `test_state_328fa3d.py` runs on from them.
CONVERTED = (
    "fitted_for",
    "offsets.",
    "conduct.patience",
    "running.audits",
    "fit.correction.trend",
    "fit.correction.least_width",
    "fit.pacing.resolutions",
)


@pytest.mark.parametrize(
    ("path", "digest"),
    [(state_fixture.PATH, "fb6608425a2ebbaa"), (state_fixture.PATH_2, "6ab6ea01132a1ce3")],
)
def test_a_kept_file_is_the_one_that_was_written(path, digest):
    assert hashlib.sha256(path.read_bytes()).hexdigest().startswith(digest)


@pytest.mark.parametrize(
    ("path", "quantities", "folder"),
    [
        (state_fixture.PATH, None, ""),
        (state_fixture.PATH, {"first": {}, "second": {}}, "first/"),
        (state_fixture.PATH_2, state_fixture.QUANTITIES, ""),
    ],
)
def test_all_that_a_format_holds_is_resumed_and_saved_again(tmp_path, path, quantities, folder):
    shutil.copyfile(path, tmp_path / "state.npz")
    with closing(StateFile(tmp_path)) as store:
        state = store.load()
    setup = load_setup(write_config(tmp_path, 1883, quantities=quantities))
    engine = Engine(setup.network, setup.settings)
    assert engine.restore_state(state.engine) == []
    assert path == state_fixture.PATH_2 or state.record.slowed == {"s0": state_fixture.SLOWED}
    # The layout has changed since, so each stored array is looked for under its present name.
    saved, again = engine.export_state(), Engine(setup.network, setup.settings)
    for name, array in state.engine.items():
        quantity, slash, old = name.rpartition("/")
        new = folder + quantity + slash + _renamed(old)
        if old == "fit.envelope.stuck_after":
            runs = array * state.engine.get(f"{quantity}{slash}conduct.patience", 1)
            habits = saved[f"{folder}{quantity}{slash}conduct.habits"]
            np.testing.assert_array_equal(4 * habits, np.where(np.isinf(runs), 0, runs))
        elif old == "running.balance":
            assert saved[f"{NETWORK}/tally.balance"] == array
        elif not old.startswith(CONVERTED):
            np.testing.assert_array_equal(saved[new], array, name)
    assert again.restore_state(saved) == []
    np.testing.assert_equal(again.export_state(), saved)
