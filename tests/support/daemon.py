"""The real daemon for tests: in a thread with a clock that the test sets, or as a process."""

import json
import os
import re
import signal
import subprocess
import sys
import threading
import time
import urllib.error
import urllib.request
from contextlib import contextmanager, suppress

import numpy as np
import yaml
from paho.mqtt.client import topic_matches_sub

from gsp_monitor.engine.outputs import Phase
from gsp_monitor.outputs.view import LiveView
from gsp_monitor.service.daemon import Daemon
from gsp_monitor.setup.loading import load_setup
from tests.support.broker import TIMEOUT, Peer, wait_for

NODES = tuple(f"s{index}" for index in range(12))
PERIOD = 60.0
START = 1_750_000_020.0  # a multiple of the period
SIGNAL, ERROR, STATUS, EVENTS, AVAILABILITY = (
    f"gsp/net/{name}" for name in ("signal", "error", "status", "events", "availability")
)


def write_config(directory, port, **sections):
    """A small network that learns in 20 frames. Sections are merged in; None removes a key."""
    config = {
        "network": "net",
        "mqtt": {"port": port},
        "graph": {"nodes": list(NODES)},
        "input": {"topic": "sensors/{node}", "period": PERIOD},
        "learning": {"min_snapshots": 20, "max_snapshots": 20},
        "sampling": {"sensors": 4, "audit": 1},
        "state_dir": "state",
        "http": {"listen": "off"},
    }
    for key, value in sections.items():
        if isinstance(value, dict):
            value = {k: v for k, v in {**config.get(key, {}), **value}.items() if v is not None}
        config[key] = value
    path = directory / "config.yaml"
    path.write_text(yaml.safe_dump({k: v for k, v in config.items() if v is not None}))
    return path


def field(frame, nodes=NODES):
    """One frame of a smooth, slightly noisy ring of sensors: the same for the same number."""
    rng = np.random.default_rng(frame)
    angles = np.linspace(0, 2 * np.pi, len(nodes), endpoint=False)
    waves = np.stack([np.ones_like(angles), np.cos(angles), np.sin(angles)])
    values = 20 + rng.normal(size=3) @ waves + 0.02 * rng.normal(size=len(nodes))
    return dict(zip(nodes, values.round(4).tolist(), strict=True))


def get(address, path, method="GET"):
    """The status code and the text of an HTTP route."""
    request = urllib.request.Request(f"http://{address}{path}", method=method)
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        with opener.open(request, timeout=TIMEOUT) as response:
            return response.status, response.read().decode()
    except urllib.error.HTTPError as error:
        with error:
            return error.code, error.read().decode()


class View(LiveView):
    """Where there is one quantity, its `status`, `frame` and so on can be read here too."""

    @classmethod
    def of(cls, view):
        return cls(**vars(view))

    def __getattr__(self, name):
        [quantity] = self.quantities
        return getattr(quantity, name)


class Rig:
    """A daemon in a thread, with a peer that plays its sensors and hears all that it publishes."""

    def __init__(self, config, peer, now=START):
        self.now, self.peer = now, peer
        self.daemon = Daemon(load_setup(config), clock=lambda: self.now)
        self.failure = None
        self._thread = threading.Thread(target=self._run, daemon=True)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self.daemon.stop()
        self.join()
        if self.failure:
            raise self.failure

    def _run(self):
        try:
            self.daemon.run()
        except Exception as error:
            self.failure = error

    def join(self):
        self._thread.join(TIMEOUT)
        assert not self._thread.is_alive(), "the daemon did not stop"

    @property
    def view(self):
        return View.of(self.daemon.view)

    def send(self, messages):
        """Publish (topic, payload) pairs, and wait until those that reach the daemon are handled.

        The others go first, so that a subscription made in between cannot pick them up.
        """
        before = self.daemon.settle()
        filters = before.link.filters
        wildcards = [text for text in filters if "+" in text or "#" in text]
        heard = []
        for topic, payload in messages:
            if topic in filters or any(topic_matches_sub(text, topic) for text in wildcards):
                heard.append((topic, payload))
            else:
                self.peer.publish(topic, payload)
        for topic, payload in heard:
            self.peer.publish(topic, payload)
        return View.of(self.daemon.settle(before.traffic.messages + len(heard)))

    def step(self, seconds=PERIOD):
        self.now += seconds
        return View.of(self.daemon.settle())

    def step_offline(self, seconds=PERIOD):
        """Move the clock and wake the daemon, without waiting for a broker's confirmation."""
        self.now += seconds
        with suppress(TimeoutError):
            self.daemon.settle(timeout=0)

    def play(self, frames=1, without=(), topic="sensors/{}"):
        """Frames of `field`, each sent and then left behind by the clock."""
        for _ in range(frames):
            values = field(int(self.now // PERIOD), self.view.network.nodes)
            self.send((topic.format(n), str(v)) for n, v in values.items() if n not in without)
            self.step()
        return self.view

    def learn(self, **options):
        for _ in range(100):
            if self.play(**options).status.phase is Phase.SAMPLING:
                return self.view
        raise AssertionError(f"still waiting for: {self.view.status.waiting_for}")

    def published(self, topic, count):
        """The JSON payloads on a topic, once there are at least so many."""
        wait_for(lambda: len(self.peer.texts(topic)) >= count, f"{count} messages on {topic}")
        return self.peer.json(topic)


@contextmanager
def running(directory, broker, *, now=START, hear=("gsp/#",), **sections):
    """A connected `Rig` on the configuration of `write_config`."""
    config = write_config(directory, broker.port, **sections)
    with Peer(broker.port, *hear) as peer, Rig(config, peer, now) as rig:
        rig.daemon.settle()
        yield rig


def gsp_monitor(*arguments, env=None):
    """Run a command to its end."""
    return subprocess.run(
        [sys.executable, "-m", "gsp_monitor", *map(str, arguments)],
        capture_output=True,
        text=True,
        timeout=TIMEOUT,
        env={**os.environ, **(env or {})},
    )


class DaemonProcess:
    """`gsp-monitor run CONFIG`, killed at the end of `with` if it still runs."""

    def __init__(self, config, env=None, **options):
        self._lines = []
        self.process = subprocess.Popen(
            [sys.executable, "-m", "gsp_monitor", "run", str(config)],
            stderr=subprocess.PIPE,
            text=True,
            env={**os.environ, **(env or {})},
            **options,
        )
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.wait()

    def _read(self):
        with self.process.stderr:
            for line in self.process.stderr:
                self._lines.append(line)

    def log(self):
        return "".join(self._lines)

    def logged(self, pattern):
        """Wait for the log to match."""
        return wait_for(
            lambda: re.search(pattern, self.log()), lambda: f"{pattern} in {self.log()}"
        )

    def signal(self, number):
        self.process.send_signal(number)

    def wait(self):
        code = self.process.wait(TIMEOUT)
        self._reader.join(TIMEOUT)
        return code

    @property
    def http_address(self):
        """Needs `http.listen: 127.0.0.1:0`."""
        return self.logged(r"status page at http://(\S+?)/")[1]

    def status(self):
        return json.loads(get(self.http_address, "/api/status")[1])


_FORKER = """
import os, sys
import gsp_monitor.service.daemon
code = sys.argv.pop(1)
for _ in sys.stdin:
    if (child := os.fork()) == 0:
        exec(code)
        os._exit(0)
    print(child, flush=True)
    sys.stdin.readline()  # not reaped before the test has killed it, so the id stays its own
    os.waitpid(child, 0)
    print("gone", flush=True)
"""


@contextmanager
def forks(code, log, *arguments):
    """Real processes without a second of imports each: `with fork() as pid` runs `code` in one,
    and ends with kill -9. Standard error goes to the file `log`.
    """

    def ask():
        print(file=forker.stdin, flush=True)
        return forker.stdout.readline()

    @contextmanager
    def fork():
        pid = int(ask())
        try:
            yield pid
        finally:
            os.kill(pid, signal.SIGKILL)
            assert ask() == "gone\n"

    command, pipe = [sys.executable, "-c", _FORKER, code, *arguments], subprocess.PIPE
    with (
        log.open("a") as errors,
        subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=errors, text=True) as forker,
    ):
        yield fork


class LiveSensors:
    """Publishes `field` in real time from a thread, once in each period."""

    def __init__(self, peer, period):
        self._peer, self._period = peer, period
        self._done = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._done.set()
        self._thread.join()

    def _run(self):
        # Aim at the start of each frame, so that a loaded machine seldom splits one.
        while not self._done.wait(1.1 * self._period - time.time() % self._period):
            for node, value in field(int(time.time() / self._period)).items():
                self._peer.publish(f"sensors/{node}", str(value))
