"""The state file on its own."""

import os
import random
import time

import numpy as np
import pytest

from gsp_monitor.devices.commands import Command
from gsp_monitor.errors import InputError, RunError
from gsp_monitor.service.state.file import DamagedStateError, Record, SlowedDevice, State, StateFile
from tests.support.broker import wait_for
from tests.support.daemon import forks

COMMANDS = SlowedDevice(Command("c/é", "600", True), Command("c/é", "60", True))
STATE = State(
    {"a": np.arange(6.0).reshape(2, 3), "b/c": np.array(["007", "é"]), "d": np.array(True)},
    Record(slowed={"é": COMMANDS}, last_command=5.0, discovery_topics={"x"}),
)

SAVE_WITHOUT_PAUSE = """
import itertools, os, pathlib, sys
import numpy as np
from gsp_monitor.service.state.file import Record, State, StateFile
store = StateFile(pathlib.Path(sys.argv[1]))
for turn in itertools.count():
    store.save(State({name: np.full((10_000, 2), (os.getpid(), turn)) for name in "abc"}, Record()))
    if turn == 0:
        print("saved by", os.getpid(), file=sys.stderr, flush=True)
"""


def assert_same(state, expected):
    assert state.record == expected.record
    assert state.engine.keys() == expected.engine.keys()
    for name, array in expected.engine.items():
        np.testing.assert_array_equal(state.engine[name], array, strict=True)


@pytest.fixture
def store(tmp_path):
    store = StateFile(tmp_path / "state")
    yield store
    store.close()


def test_a_state_comes_back_and_is_a_plain_npz_file(store):
    assert store.load() is None
    assert store.save(STATE) == store.path.stat().st_size
    assert_same(store.load(), STATE)
    with np.load(store.path, allow_pickle=False) as arrays:
        assert arrays["format_version"] == 3


def test_nothing_is_pickled_or_unpickled(store):
    store.save(STATE)
    with pytest.raises(ValueError, match="allow_pickle"):
        store.save(State({"a": np.array([{}])}, Record()))
    with np.load(store.path) as arrays:
        np.savez(store.directory / "other.npz", **{**arrays, "engine.a": np.array([{}])})
    (store.directory / "other.npz").replace(store.path)
    with pytest.raises(DamagedStateError, match="allow_pickle"):
        store.load()


def test_damage_anywhere_is_noticed_or_harmless(store):
    store.save(STATE)
    good, noticed = store.path.read_bytes(), 0
    flipped = (good[:i] + bytes([good[i] ^ 0x55]) + good[i + 1 :] for i in range(len(good)))
    for content in (*flipped, *(good[:length] for length in range(0, len(good), 37))):
        store.path.write_bytes(content)
        try:
            assert_same(store.load(), STATE)
        except DamagedStateError:
            noticed += 1
    assert noticed > len(good) / 2


def test_the_file_is_synced_before_it_replaces_the_old_one_and_the_folder_after(store, monkeypatch):
    synced, fsync = [], os.fsync
    monkeypatch.setattr(os, "fsync", lambda fd: (synced.append(store.path.exists()), fsync(fd)))
    store.save(STATE)
    assert synced == [False, True]


def test_a_directory_has_one_user_at_a_time(store):
    store.lock()
    other = StateFile(store.directory)
    with pytest.raises(RunError, match="another gsp-monitor"):
        other.lock()
    store.close()
    other.lock()
    other.close()


def test_a_removed_directory_is_made_again(store):
    store.lock()
    store.directory.rmdir()
    store.save(STATE)
    assert_same(store.load(), STATE)


def test_a_file_in_place_of_the_directory_is_bad_input(store):
    store.directory.touch()
    with pytest.raises(InputError, match="not a directory"):
        store.lock()


def test_fifty_kills_while_saving_never_leave_a_bad_file(store, tmp_path):
    rng, log, caught_writing = random.Random(0), tmp_path / "log", 0
    with forks(SAVE_WITHOUT_PAUSE, log, store.directory) as fork:
        for _ in range(50):
            with fork() as pid:
                wait_for(lambda pid=pid: f"saved by {pid}\n" in log.read_text())
                time.sleep(rng.uniform(0, 0.01))
            caught_writing += store.path.with_suffix(".tmp").exists()
            rows = np.concatenate(list(store.load().engine.values()))
            assert rows.shape == (30_000, 2) and (rows == (pid, rows[0, 1])).all()
    assert caught_writing > 0
