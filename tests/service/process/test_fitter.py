"""Fits run in a process of their own: the daemon neither waits for one nor dies with it."""

import os
import signal
import sys
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pytest
from scipy import linalg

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
    assert answer_to(Greedy(None, None, None)) == "it ran out of memory"


def answer_to(job):
    worker = Fitter(wake=lambda: None)
    worker.work_on(job)
    try:
        return wait_for(worker.take)
    finally:
        worker.close()


class Niceness(Job):
    def run(self):
        return str(os.nice(0))


def test_a_fit_has_a_low_priority_or_the_log_says_why_not(monkeypatch, caplog):
    assert int(answer_to(Niceness(None, None, None))) == min(os.nice(0) + 10, 19)
    monkeypatch.setattr(os, "setpriority", Mock(side_effect=PermissionError))
    assert int(answer_to(Niceness(None, None, None))) == os.nice(0)
    assert "SystemCallFilter=setpriority" in caplog.text


class Products(Job):
    def run(self):
        square = np.ones((500, 500))
        linalg.eigh(square @ square)
        return f"{np.ones(100 * 2**20, np.uint8).nbytes >> 20} MiB"


@pytest.mark.parametrize(
    ("limit", "kills_all", "answer"),
    [(256, 1, "it ran out of memory"), (288, 1, "100 MiB"), (256, 0, "100 MiB")],
)
def test_a_fit_fails_before_its_container_is_killed(
    tmp_path, monkeypatch, limit, kills_all, answer
):
    """The group's files are written here. The limit on the process is real."""
    files = {
        "max": limit << 20,
        "current": 200 << 20,
        "stat": f"anon {120 << 20}\ninactive_file {40 << 20}\nactive_file {30 << 20}",
        "oom.group": kills_all,
    }
    for name, text in files.items():
        (tmp_path / f"memory.{name}").write_text(f"{text}\n")
    code = (
        "from gsp_monitor.service.process import fit_worker, memory\n"
        f"memory.CONTAINER = memory.Path({str(tmp_path)!r}); fit_worker.main()"
    )
    monkeypatch.setattr(fitter, "COMMAND", (sys.executable, "-c", code))
    assert answer_to(Products(None, None, None)) == answer
