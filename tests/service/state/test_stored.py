"""Learning from the store, when the state is gone."""

import pytest

from gsp_monitor.service.state.saver import build_engine
from gsp_monitor.service.state.stored import stored_history
from gsp_monitor.setup.loading import load_setup
from tests.support.broker import any_broker
from tests.support.daemon import NODES, PERIOD, START, field, running, write_config

STORE = {"store": {"keep": "10d"}}


def test_only_full_frames_in_the_same_unit_are_learned_from(tmp_path, caplog):
    with any_broker(tmp_path) as broker, running(tmp_path, broker, **STORE) as rig:
        rig.play(24)  # the last four are sampled

    def setup(**sections):
        return load_setup(write_config(tmp_path, 1883, **{**STORE, **sections}))

    history = stored_history(setup(), 0)
    assert len(history.times) == 20 and history.times[-1] <= START + 20 * PERIOD
    last = field(int(history.times[-1] / PERIOD))
    assert history.values[-1] == pytest.approx([last[node] for node in NODES])
    assert stored_history(setup(input={"unit": "K"}), 0) is None
    assert stored_history(setup(store=None), 0) is None

    (tmp_path / "state" / "history.sqlite").write_bytes(b"damaged" * 1000)
    assert build_engine(setup(), None).status().snapshots == 0
    assert "not learning from the store" in caplog.text
