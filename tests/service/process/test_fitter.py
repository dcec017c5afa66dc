"""Fits run in a process of their own: the daemon neither waits for one nor dies with it."""

import os
import signal
import sys
from pathlib import Path

import pytest

from gsp_monitor.learning.jobs import Job
from gsp_monitor.service.process import fitter
from gsp_monitor.service.process.fitter import Fitter
from tests.support.broker import Peer, wait_for
from tests.support.daemon import (
    EVENTS,
    NODES,
    SIGNAL,
    START,
    DaemonProcess,
    LiveSensors,
    field,
    running,
    write_config,
)

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="it finds processes in /proc")


def write_history(folder):
    rows = [["time", *NODES], *([START + 0.1 * row, *field(row).values()] for row in range(300))]
    (folder / "history.csv").write_text("\n".join(",".join(map(str, row)) for row in rows))


def child_of(daemon):
    pid = daemon.process.pid
    children = Path(f"/proc/{pid}/task/{pid}/children")
    child = int(wait_for(lambda: children.read_text().split(), "the fitting process")[0])
    # Until it runs its own program, to stop it is to stop its parent.
    wait_for(lambda: b"fit_worker" in Path(f"/proc/{child}/cmdline").read_bytes())
    return child


def is_gone(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] == "Z"
    except (FileNotFoundError, ProcessLookupError):
        return True


@pytest.fixture
def fitting(tmp_path, broker):
    """A daemon whose fit at the start has only just begun, and a peer that plays its sensors."""
    write_history(tmp_path)
    sections = {"learning": {"history": "history.csv"}, "http": {"listen": "127.0.0.1:0"}}
    config = write_config(tmp_path, broker.port, input={"period": 0.1}, **sections)
    with (
        Peer(broker.port, "gsp/#") as peer,
        LiveSensors(peer, 0.1),
        DaemonProcess(config) as daemon,
    ):
        yield daemon, peer, child_of(daemon)


def more_frames(peer, count=5):
    before = len(peer.texts(SIGNAL))
    wait_for(lambda: len(peer.texts(SIGNAL)) >= before + count, "further frames")


def test_frames_reloads_and_a_stop_do_not_wait_for_a_fit(fitting):
    daemon, peer, child = fitting
    os.kill(child, signal.SIGSTOP)
    more_frames(peer)
    assert daemon.status()["fitting"]
    daemon.signal(signal.SIGHUP)
    daemon.logged("reloaded")
    more_frames(peer)
    daemon.signal(signal.SIGTERM)
    assert daemon.wait() == 0 and is_gone(child)


def test_a_fit_that_is_killed_is_reported_and_tried_again(fitting):
    daemon, peer, child = fitting
    os.kill(child, signal.SIGKILL)
    daemon.logged("fitting a model failed: its process was killed")
    daemon.logged("sampling 4 of 12")
    wait_for(lambda: "fit_failed" in [event["kind"] for event in peer.json(EVENTS)])
    wait_for(lambda: daemon.status()["problems"] == [])


def test_nothing_is_left_running_after_a_kill(fitting):
    daemon, _, child = fitting
    daemon.signal(signal.SIGKILL)
    wait_for(lambda: is_gone(child), "the fitting process to end")


def test_when_a_relearn_keeps_failing_the_old_model_goes_on(tmp_path, broker, monkeypatch):
    with running(tmp_path, broker) as rig:
        before = rig.learn().status.sampling_set
        monkeypatch.setattr(fitter, "COMMAND", ("false",))
        rig.daemon.relearn()
        assert rig.play(10, without=["s1"]).frame.stddev[1] < 0.3
        view = rig.learn()
        assert view.status.sampling_set == before and view.fit_failures == 3
        assert "the old model goes on, and the relearn is given up" in view.status.fit_problem
        assert rig.play(3).frame.measured.sum() == 5


class Greedy(Job):
    def run(self):
        return bytearray(1 << 60)


def test_running_out_of_memory_is_an_answer_and_no_crash():
    worker = Fitter(wake=lambda: None)
    worker.work_on(Greedy(None, None, None))
    try:
        assert wait_for(worker.take) == "it ran out of memory"
    finally:
        worker.close()
