"""`gsp-monitor run` as a real process, in real time."""

import json
import os
import random
import re
import resource
import signal
import socket
import sys
import time
from pathlib import Path

import pytest

from gsp_monitor.cli import BLAS_THREAD_VARIABLES
from gsp_monitor.service.broker.embedded import free_port
from tests.support.broker import TIMEOUT, Peer, wait_for
from tests.support.daemon import (
    AVAILABILITY,
    SIGNAL,
    DaemonProcess,
    LiveSensors,
    forks,
    get,
    gsp_monitor,
    write_config,
)

PERIOD = 0.05
LIVE = {"input": {"period": PERIOD}, "http": {"listen": "127.0.0.1:0"}}


@pytest.fixture
def peer(broker):
    with Peer(broker.port, "gsp/#") as peer, LiveSensors(peer, PERIOD):
        yield peer


def wait_for_phase(daemon, phase):
    def status():
        time.sleep(0.05)
        return (found := daemon.status())["phase"] == phase and found

    return wait_for(status, lambda: f"{phase}; the log is {daemon.log()}")


def test_signals_reload_relearn_and_stop(tmp_path, broker, peer):
    config = write_config(tmp_path, broker.port, **LIVE, learning={"relearn": False})
    with DaemonProcess(config) as daemon:
        wait_for_phase(daemon, "sampling")
        daemon.signal(signal.SIGUSR1)
        daemon.logged("a relearn was asked for")
        config.write_text("network: [")
        daemon.signal(signal.SIGHUP)
        daemon.logged(r"ERROR +keeping the old configuration: .*config\.yaml")
        write_config(tmp_path, broker.port, **LIVE, log={"format": "json"})
        daemon.signal(signal.SIGHUP)
        daemon.logged('"message": "reloaded')
        (tmp_path / "state" / "state.npz").unlink()
        daemon.signal(signal.SIGTERM)
        assert daemon.wait() == 0
    assert json.loads(daemon.log().splitlines()[-1])["message"] == "stopped"
    assert "Traceback" not in daemon.log()
    assert (tmp_path / "state" / "state.npz").exists()
    wait_for(lambda: peer.texts(AVAILABILITY)[-1] == "offline")


def test_after_each_of_fifty_kills_it_resumes_sampling(tmp_path, broker, peer):
    config = write_config(tmp_path, broker.port, **LIVE, learning={"relearn": False})
    with DaemonProcess(config) as daemon:
        wait_for_phase(daemon, "sampling")
        second = gsp_monitor("run", config)
        assert (second.returncode, "another gsp-monitor" in second.stderr) == (1, True)
    wait_for(lambda: peer.texts(AVAILABILITY) == ["online", "offline"], "the will")
    rng, log = random.Random(0), tmp_path / "log"
    with forks("from gsp_monitor.cli import main; main()", log, "run", config) as fork:
        for kill in range(50):
            connects = log.read_text().count("connected to")
            with fork() as pid:
                if kill % 2:
                    wait_for(lambda n=connects: log.read_text().count("connected to") > n)
                    os.kill(pid, signal.SIGHUP)  # which saves, so that the kill may hit a write
                time.sleep(rng.uniform(0, 0.06))
    starts = re.findall(r"resumed from .*: (\w+)", log.read_text())
    assert len(starts) >= 25 and set(starts) == {"sampling"}
    assert not re.search("ERROR|Error|Traceback", log.read_text())


def test_a_full_disk_is_reported_and_monitoring_goes_on(tmp_path, broker, peer):
    config = write_config(tmp_path, broker.port, **LIVE)
    with DaemonProcess(config, env={"PYTHONDONTWRITEBYTECODE": "1"}) as daemon:
        daemon.logged("connected to")
        if not hasattr(resource, "prlimit"):
            pytest.skip("another process's file size cannot be limited here")
        resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (100, 100))
        (problem,) = wait_for_phase(daemon, "sampling")["problems"]
        assert "cannot save the state" in problem
        assert (
            'state_last_save_successful{network="net"} 0' in get(daemon.http_address, "/metrics")[1]
        )
        count = len(peer.texts(SIGNAL))
        wait_for(lambda: len(peer.texts(SIGNAL)) > count + 3)
        daemon.signal(signal.SIGINT)
        assert daemon.wait() == 0
    assert not (tmp_path / "state" / "state.tmp").exists()


@pytest.mark.parametrize("abstract", [False, True])
def test_systemd_is_told_everything_even_without_a_broker(tmp_path, abstract, monkeypatch):
    if abstract and sys.platform != "linux":
        pytest.skip("only Linux has abstract sockets")
    name = f"@gsp-test-{os.getpid()}" if abstract else "notify"
    monkeypatch.chdir(tmp_path)  # a socket's path must be short
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(name.replace("@", "\0"))
        systemd.settimeout(TIMEOUT)

        def expect(start):
            deadline = time.monotonic() + TIMEOUT
            while not systemd.recv(4096).decode().startswith(start):
                assert time.monotonic() < deadline, start

        env = {"NOTIFY_SOCKET": name, "WATCHDOG_USEC": "100000", "STATE_DIRECTORY": "given"}
        with DaemonProcess(write_config(tmp_path, free_port(), state_dir=None), env) as daemon:
            for message in ("READY=1", "STATUS=not connected", *["WATCHDOG=1"] * 3):
                expect(message)
            daemon.signal(signal.SIGHUP)
            expect("RELOADING=1")
            expect("READY=1")
            daemon.signal(signal.SIGTERM)
            expect("STOPPING=1")
            assert daemon.wait() == 0
    assert (tmp_path / "given" / "state.npz").exists()


@pytest.mark.skipif(sys.platform != "linux", reason="threads are counted in /proc")
def test_blas_gets_one_thread_unless_told_otherwise(tmp_path, monkeypatch):
    if len(os.sched_getaffinity(0)) < 2:
        pytest.skip("on one core BLAS starts no threads anyway")
    for name in BLAS_THREAD_VARIABLES:
        monkeypatch.delenv(name, raising=False)
    config = write_config(tmp_path, free_port())

    def threads(**env):
        with DaemonProcess(config, env) as daemon:
            daemon.logged("cannot connect")
            return len(list(Path(f"/proc/{daemon.process.pid}/task").iterdir()))

    assert threads() == 2 < threads(OMP_NUM_THREADS="2")  # the loop and the network


def test_a_wrong_configuration_exits_2_with_its_place(tmp_path):
    result = gsp_monitor("run", write_config(tmp_path, free_port(), mqtt={"qos": 3}))
    assert result.returncode == 2
    assert "config.yaml" in result.stderr and "mqtt.qos" in result.stderr
    assert "Traceback" not in result.stderr
