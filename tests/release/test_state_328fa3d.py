"""A daemon that commit 328fa3d left running is carried on, however the state is laid out now."""

import hashlib
import json
import shutil
from contextlib import closing

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from gsp_monitor.engine.engine import Engine
from gsp_monitor.service.state.file import StateFile
from gsp_monitor.setup.loading import load_setup
from tests.support.broker import any_broker, wait_for
from tests.support.daemon import NODES, PERIOD, START, running, write_config
from tests.support.state_fixture import (
    FRAMES,
    LEARNED,
    ON_CHANGE,
    RUNS,
    SEVERAL,
    SLOW,
    Devices,
    difference,
)

DIGESTS = {
    ON_CHANGE.name: "9a16e77dc07cbd5d",
    SLOW.name: "f34c745a38c6c3ed",
    SEVERAL.name: "ad604c7a5e9746cd",
}
SAMPLING_SETS = {ON_CHANGE.name: ("s2", "s8"), SLOW.name: ("s3",), SEVERAL.name: ("s3",)}
# By quantity. On resuming, that release had 0.20, 0.19, and 0.11, 0.08 and 2.0.
MOST_RMSE = {ON_CHANGE.name: [0.25], SLOW.name: [0.25], SEVERAL.name: [0.16, 0.12, 3.0]}
NOW, MORE_FRAMES = START + FRAMES * PERIOD, 20

each_run = pytest.mark.parametrize("run", RUNS, ids=lambda run: run.name)


class Stored:
    """A file's contents, read without the code under test. Tables have a row for each quantity."""

    def __init__(self, run):
        with np.load(run.path) as file:
            self.arrays = dict(file)
        self._folders = [f"{name}/" for name in run.names] if run.quantities else [""]
        self.record = json.loads(self.arrays["record"].tobytes())
        # In seconds, and with zeros for a device that sends every reading.
        resting, thresholds = self["told.intervals"] > 1, self["told.thresholds"]
        self.intervals = self["told.intervals"] * PERIOD * resting
        self.thresholds = np.where(np.isfinite(thresholds), thresholds, 0)

    def each(self, key):
        return [self.arrays[f"engine.{folder}{key}"] for folder in self._folders]

    def __getitem__(self, key):
        return np.array(self.each(key))


def with_state(folder, run):
    (folder / "state").mkdir()
    shutil.copyfile(run.path, folder / "state" / "state.npz")
    return folder / "state"


@each_run
def test_a_kept_run_is_the_one_that_was_written(run):
    assert hashlib.sha256(run.path.read_bytes()).hexdigest().startswith(DIGESTS[run.name])


@each_run
def test_a_kept_run_opens_whole(tmp_path, run):
    stored = Stored(run)
    with closing(StateFile(with_state(tmp_path, run))) as store:
        state = store.load()
    setup = load_setup(write_config(tmp_path, 1883, **run.sections))
    engine = Engine(setup.network, setup.settings)
    assert engine.restore_state(state.engine) == []
    assert engine.job is None
    for at in range(len(run.names)):
        status = engine.status(at)
        assert (status.phase, status.snapshots) == ("sampling", LEARNED)
        assert status.sampling_set == SAMPLING_SETS[run.name]
        assert status.bandwidth == len(stored.each("fit.spectrum.support")[at])
        assert_array_equal(status.last_heard, stored["last_heard"][at])
        assert_allclose(status.orders.intervals, stored.intervals[at])
        assert_allclose(status.orders.thresholds, stored.thresholds[at])
    assert_allclose(engine.orders.intervals, stored.intervals.ravel())
    assert_allclose(engine.orders.thresholds, stored.thresholds.ravel())
    assert state.record.slowed.keys() == set(NODES) - set(SAMPLING_SETS[run.name])
    for name, commands in stored.record["slowed"].items():
        assert list(map(list, state.record.slowed[name])) == commands


@each_run
def test_what_devices_were_told_is_written_as_that_release_reads_it(tmp_path, run):
    with closing(StateFile(with_state(tmp_path, run))) as store:
        store.save(store.load())
    with np.load(store.path) as file:
        assert json.loads(file["record"].tobytes())["told"] == Stored(run).record["told"]


@each_run
def test_a_daemon_carries_on_from_a_kept_run(tmp_path, run):
    stored, devices = Stored(run), Devices(run)
    devices.intervals, devices.thresholds = stored.intervals[0].copy(), stored.thresholds.copy()
    devices.reported, devices.reported_at = stored["reports.values"], stored["last_heard"][0]
    with_state(tmp_path, run)
    keys = {"now": NOW, "hear": ("gsp/#", "set/#"), **run.sections}
    with any_broker(tmp_path) as broker, running(tmp_path, broker, **keys) as rig:
        assert set(rig.view.savings.slowed) == stored.record["slowed"].keys()
        truths, views = [], []
        for _ in range(MORE_FRAMES):
            truths.append(devices.play(rig))
            views.append(rig.view)
        assert not any(views[2].savings.commands.values())  # what they were told is still known
        assert not views[-1].savings.ignoring
        rig.daemon.stop()
        rig.join()
        restores = [restore for _, restore in stored.record["slowed"].values()]
        wait_for(lambda: all(rig.peer.texts(topic)[-1:] == [text] for topic, text, _ in restores))
    for at, name in enumerate(run.names):
        own = [view.quantities[at] for view in views]
        states = {(each.status.phase, each.status.snapshots, each.status.fitting) for each in own}
        assert states == {("sampling", LEARNED, False)}
        values = np.array([each.frame.values for each in own])
        unread = ~np.array([each.frame.measured for each in own])
        assert unread.mean() > 0.5
        misses = difference(name, values, np.array(truths)[:, at])
        assert np.sqrt(np.mean(misses[unread] ** 2)) < MOST_RMSE[run.name][at]
        if name == "rain":
            totals = np.vstack([stored.arrays["engine.rain/meters.shown"], values])
            assert (np.diff(totals, axis=0) >= 0).all()
