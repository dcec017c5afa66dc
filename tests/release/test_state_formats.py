"""State that a release has stored opens whole in every later version."""

import hashlib
import shutil
from contextlib import closing

import numpy as np

from gsp_monitor.engine.engine import Engine
from gsp_monitor.service.state.file import StateFile
from gsp_monitor.setup.loading import load_setup
from tests.support import state_fixture
from tests.support.daemon import write_config


def test_the_file_of_format_1_is_the_released_one():
    assert (
        hashlib.sha256(state_fixture.PATH.read_bytes()).hexdigest().startswith("fb6608425a2ebbaa")
    )


def test_all_that_format_1_holds_is_resumed_and_saved_again(tmp_path):
    shutil.copyfile(state_fixture.PATH, tmp_path / "state.npz")
    with closing(StateFile(tmp_path)) as store:
        state = store.load()
    setup = load_setup(write_config(tmp_path, 1883))
    engine = Engine(setup.network, setup.settings)
    assert engine.restore_state(state.engine) == []
    saved = engine.export_state()
    assert state.record.slowed == {"s0": state_fixture.SLOWED}
    for name in state.engine.keys() - {"fitted_for"}:  # which grows with the configuration
        np.testing.assert_array_equal(saved[name], state.engine[name], name)
