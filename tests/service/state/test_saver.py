"""What the daemon keeps across restarts and reloads."""

import errno
import os
import shutil

import numpy as np
import pytest

from gsp_monitor.engine.engine import Engine
from gsp_monitor.engine.outputs import Phase
from gsp_monitor.errors import InputError
from gsp_monitor.service.broker.embedded import free_port
from gsp_monitor.service.state import saver as state
from gsp_monitor.service.state.file import Record, State, StateFile
from tests.support import state_fixture
from tests.support.broker import Mosquitto, Peer, wait_for
from tests.support.daemon import (
    AVAILABILITY,
    NODES,
    PERIOD,
    START,
    Rig,
    field,
    running,
    write_config,
)


def reloaded(rig, directory, port, **sections):
    write_config(directory, port, **sections)
    rig.daemon.reload()
    return rig.daemon.settle()


def test_learning_goes_on_where_it_stopped(tmp_path, broker):
    with running(tmp_path, broker) as rig:
        rig.play(7)
    with running(tmp_path, broker, now=rig.now) as rig:
        assert rig.view.status.snapshots == 7


def test_it_resumes_sampling_from_a_file_of_format_1(tmp_path, broker, caplog):
    (tmp_path / "state").mkdir()
    shutil.copyfile(state_fixture.PATH, tmp_path / "state" / "state.npz")
    restore = state_fixture.SLOWED.restore
    with running(tmp_path, broker, now=state_fixture.END, hear=[restore.topic]) as rig:
        assert (rig.view.status.phase, len(rig.view.status.sampling_set)) == (Phase.SAMPLING, 4)
        frame = rig.play(3).frame
        assert wait_for(lambda: rig.peer.texts(restore.topic)) == [restore.payload]
    assert frame.measured.sum() == 5
    assert frame.values == pytest.approx(list(field(int(frame.time // PERIOD)).values()), abs=0.3)
    assert [record.message for record in caplog.records if record.levelname != "INFO"] == []


def test_a_fault_in_the_daemon_says_offline_and_leaves_the_state_as_it_was(
    tmp_path, broker, monkeypatch
):
    path = tmp_path / "state" / "state.npz"
    with Peer(broker.port, AVAILABILITY) as peer:
        with pytest.raises(ZeroDivisionError), running(tmp_path, broker) as rig:
            rig.play(3)
            saved = path.read_bytes()
            monkeypatch.setattr(Engine, "advance", lambda *_: 1 / 0)
            rig.join()
        wait_for(lambda: peer.texts(AVAILABILITY)[-1:] == ["offline"])
    assert path.read_bytes() == saved


def test_a_new_model_is_saved_at_once_and_routine_frames_are_not(tmp_path, broker, monkeypatch):
    store = StateFile(tmp_path / "state")
    with running(tmp_path, broker) as rig:
        empty = store.path.read_bytes()
        rig.play(3)
        assert store.path.read_bytes() == empty
        rig.learn()
        learned = store.path.read_bytes()
        rig.play(5)
        assert store.path.read_bytes() == learned != empty
        for name, value in (
            ("MIN_INTERVAL", 0),
            ("FRAMES_PER_SAVE", 0),
            ("BYTES_PER_SECOND", 1e99),
        ):
            monkeypatch.setattr(state, name, value)
        rig.play()
        assert store.path.read_bytes() != learned


@pytest.mark.parametrize("damage", ["truncated", "wrong arrays"])
def test_a_damaged_file_is_set_aside(tmp_path, broker, caplog, damage):
    store = StateFile(tmp_path / "state")
    store.save(State({"nonsense": np.zeros(3)}, Record()))
    store.close()
    if damage == "truncated":
        store.path.write_bytes(store.path.read_bytes()[:100])
    content = store.path.read_bytes()
    with running(tmp_path, broker) as rig:
        assert rig.play().status.snapshots == 1
    assert (store.directory / "state.npz.damaged-1").read_bytes() == content
    assert "is damaged" in caplog.text and "kept as state.npz.damaged-1" in caplog.text


def test_a_newer_format_is_refused_and_left_untouched(tmp_path):
    path = tmp_path / "state" / "state.npz"
    path.parent.mkdir()
    np.savez(path, format_version=4, anything=np.ones(2))
    content = path.read_bytes()
    with pytest.raises(InputError, match="format 4, from a newer gsp-monitor"):
        Rig(write_config(tmp_path, free_port()), None)
    assert (list(path.parent.iterdir()), path.read_bytes()) == ([path], content)


def test_a_read_only_disk_is_reported_once_and_tried_again(tmp_path, broker, caplog, monkeypatch):
    def read_only(*_, **__):
        raise OSError(errno.EROFS, os.strerror(errno.EROFS))

    monkeypatch.setattr(state, "RETRY_INTERVAL", 0)
    with monkeypatch.context() as disk:
        disk.setattr(os, "mkdir", read_only)  # permissions would not stop root
        with running(tmp_path, broker) as rig:
            assert "Read-only file system" in rig.learn().state_problem
            assert caplog.text.count("cannot save the state") == 1
            disk.undo()
            assert rig.play().state_problem is None
            assert StateFile(tmp_path / "state").load().engine


def test_a_changed_configuration_keeps_what_is_valid_and_says_what_is_not(tmp_path, broker, caplog):
    with running(tmp_path, broker) as rig:
        rig.learn()
    with running(tmp_path, broker, now=rig.now, sampling={"sensors": 6}) as rig:
        status = rig.play().status
        assert (status.phase, len(status.sampling_set)) == (Phase.SAMPLING, 6)
    caplog.clear()
    with running(tmp_path, broker, now=rig.now, graph={"nodes": ["x", "y", "z", "u", "v"]}) as rig:
        assert rig.view.status.phase is Phase.LEARNING
    assert "the configuration has changed" in caplog.text


def test_a_history_starts_it_warm_but_only_once(tmp_path, broker, caplog):
    rows = [[START - PERIOD * (30 - i), *field(i).values()] for i in range(30)]
    lines = [",".join(map(str, row)) for row in [["time", *NODES], *rows]]
    (tmp_path / "history.csv").write_text("\n".join(lines))
    for _ in range(2):
        with running(tmp_path, broker, learning={"history": "history.csv"}) as rig:
            assert rig.play().status.phase is Phase.SAMPLING
    assert caplog.text.count("frames of learning.history") == 1


def test_a_reload_keeps_the_model_and_the_connection_and_hears_the_new_topics(tmp_path, broker):
    with running(tmp_path, broker) as rig:
        rig.learn()
        changes = {"input": {"topic": "moved/{node}"}, "sampling": {"sensors": 6}}
        reloaded(rig, tmp_path, broker.port, **changes)
        view = rig.play(2, topic="moved/{}")
        assert (view.status.phase, view.link.connections) == (Phase.SAMPLING, 1)
        assert view.frame.measured.sum() == 7
        assert all(text.startswith("moved/") for text in view.link.filters)


def test_a_reload_without_a_change_loses_not_even_the_open_frame(tmp_path, broker):
    with running(tmp_path, broker) as rig:
        rig.send([("sensors/s0", "1")])
        reloaded(rig, tmp_path, broker.port)
        assert rig.step().frame.values[0] == 1


def test_a_reload_can_move_to_another_broker(tmp_path, mosquitto):
    with running(tmp_path, mosquitto) as rig, Mosquitto(tmp_path) as other:
        rig.learn()
        first = rig.peer
        with Peer(other.port, "gsp/#") as rig.peer:
            reloaded(rig, tmp_path, other.port)
            assert rig.play(2).frame.measured.sum() == 5
            assert rig.peer.texts(AVAILABILITY) == ["online"]
        wait_for(lambda: first.texts(AVAILABILITY)[-1] == "offline")


@pytest.mark.parametrize(
    ("change", "problem"),
    [
        ({"sampling": {"sensor": 3}}, "sampling.sensor"),
        (
            {"input": {"topic": "gsp/net/{node}"}, "graph": {"nodes": [*NODES, "signal"]}},
            "own topic",
        ),
        ({"state_dir": "elsewhere"}, "needs a restart"),
        ({"mqtt": {"username": "u", "password_file": "absent"}}, "password_file"),
    ],
)
def test_a_wrong_reload_keeps_the_old_configuration(tmp_path, broker, change, problem):
    with running(tmp_path, broker) as rig:
        assert problem in reloaded(rig, tmp_path, broker.port, **change).reload_problem
        assert rig.play().frame.measured.tolist() == [True] * len(NODES)
        assert reloaded(rig, tmp_path, broker.port).reload_problem is None
