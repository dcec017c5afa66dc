"""A long fit must not look like a hang to a supervisor, and a hang must."""

import socket
import threading
import time
from contextlib import contextmanager

import pytest

from gsp_monitor.engine.engine import Engine
from gsp_monitor.service import vigil
from gsp_monitor.service.http import server as http
from gsp_monitor.service.vigil import Vigil
from tests.support.broker import TIMEOUT, wait_for
from tests.support.daemon import get, running

INTERVAL, LOOKS = 0.005, 10


@pytest.fixture
def systemd(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # a socket's path must be short
    monkeypatch.setenv("NOTIFY_SOCKET", "notify")
    monkeypatch.setenv("WATCHDOG_USEC", "200000")
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener:
        listener.bind("notify")
        listener.setblocking(False)
        yield listener


def pending(listener):
    messages = []
    while True:
        try:
            messages.append(listener.recv(4096).decode())
        except BlockingIOError:
            return messages


def compute_until(condition):
    """Hold the interpreter, as a fit does."""
    deadline = time.monotonic() + TIMEOUT
    while not condition():
        assert time.monotonic() < deadline
        sum(range(100_000))


def test_a_start_that_fits_a_model_is_given_more_time(tmp_path, broker, systemd, monkeypatch):
    heard, prepare = [], Engine.prepare

    def slow_once(engine):
        monkeypatch.setattr(Engine, "prepare", prepare)
        compute_until(lambda: heard.extend(pending(systemd)) or len(heard) >= 3)
        prepare(engine)

    monkeypatch.setattr(Engine, "prepare", slow_once)
    with running(tmp_path, broker):
        assert set(heard) == {"WATCHDOG=1\nEXTEND_TIMEOUT_USEC=90000000"}


def test_through_a_long_fit_it_feeds_the_watchdog_pings_and_stays_healthy(
    tmp_path, mosquitto, systemd, monkeypatch
):
    busy, done, prepare = threading.Event(), threading.Event(), Engine.prepare

    def slow(engine):
        busy.set()
        compute_until(done.is_set)
        prepare(engine)

    sections = {"mqtt": {"keepalive": "3s"}, "http": {"listen": "127.0.0.1:0"}}
    with running(tmp_path, mosquitto, **sections) as rig:
        monkeypatch.setattr(Engine, "prepare", slow)
        monkeypatch.setattr(http, "STALLED_AFTER", 1.0)
        try:
            assert busy.wait(TIMEOUT)
            pings = f"Received PINGREQ from {rig.daemon.client_id}"
            before = mosquitto.log().count(pings)
            wait_for(lambda: mosquitto.log().count(pings) > before, "a ping during the fit")
            pending(systemd)
            assert wait_for(lambda: pending(systemd))[0].startswith("WATCHDOG=1")
            wait_for(lambda: get(rig.daemon.http_address, "/-/healthy")[0] == 200)
        finally:
            done.set()
        assert rig.play().link.connections == 1


@contextmanager
def watched(work):
    """A thread that does `work(done)`, and a list that grows whenever it is vouched for."""
    vouched, done = [], threading.Event()

    def run():
        with Vigil(INTERVAL, lambda: vouched.append(True)).watching():
            work(done)

    thread = threading.Thread(target=run)
    thread.start()
    try:
        yield vouched
    finally:
        done.set()
        thread.join()


def trickle(done):
    while not done.wait(INTERVAL / 5):
        pass


@pytest.mark.skipif(not hasattr(time, "pthread_getcpuclockid"), reason="no clock for each thread")
def test_a_blocked_thread_is_not_vouched_for_while_a_working_one_is():
    with watched(threading.Event.wait) as blocked, watched(trickle) as working:

        def only_the_working_one():
            counts = len(blocked), len(working)
            wait_for(lambda: len(working) > counts[1] + LOOKS)
            return len(blocked) == counts[0]

        wait_for(only_the_working_one)


def test_endless_work_is_given_up_on(monkeypatch):
    looks = []

    def clock(_):
        looks.append(True)
        return len(looks)

    monkeypatch.setattr(time, "clock_gettime", clock)
    monkeypatch.setattr(vigil, "LONGEST_WORK", 0)
    with watched(threading.Event.wait) as vouched:
        wait_for(lambda: len(looks) > LOOKS)
        assert not vouched
        monkeypatch.setattr(vigil, "LONGEST_WORK", float("inf"))
        wait_for(lambda: vouched)
