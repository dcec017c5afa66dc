import os
import pty
import re
import select
import shutil
import signal
import subprocess
import sys
import threading
import time
from contextlib import contextmanager

import pytest
from click.testing import CliRunner

from gsp_monitor.cli import cli
from gsp_monitor.service.broker.embedded import free_port
from gsp_monitor.service.broker.paho_setup import PASSWORD_VARIABLE
from gsp_monitor.setup.loading import load_setup
from tests.support import devices
from tests.support.broker import Mosquitto, Peer, any_broker, wait_for
from tests.support.starter import ROOMS, init, retain_readings


@pytest.fixture(autouse=True)
def _in_a_scratch_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def port(tmp_path_factory):
    with any_broker(tmp_path_factory.mktemp("broker")) as broker:
        retain_readings(broker.port)
        yield broker.port


def test_retained_readings_make_a_configuration_that_passes_check(port, tmp_path):
    result = init(port)
    assert result.exit_code == 0, result.output
    assert "is a guess" in result.output
    assert "linkquality" not in result.output
    setup = load_setup(tmp_path / "gsp-monitor.yaml")
    assert setup.network.nodes == ROOMS
    assert (setup.config.mqtt.port, setup.config.input.value) == (port, "temperature")
    assert CliRunner().invoke(cli, ["check", "gsp-monitor.yaml"]).exit_code == 0
    assert [path.name for path in tmp_path.iterdir()] == ["gsp-monitor.yaml"]


def test_flags_settle_every_choice(port, tmp_path):
    flags = ["--field=Humidity", "--topic=zigbee2mqtt/{node}", "--period=90s", "--network=flat"]
    result = init(port, *flags, "--output=a b.yaml")
    config = load_setup(tmp_path / "a b.yaml").config
    assert (config.network, config.input.value, config.input.period) == ("flat", "humidity", 90)
    assert "gsp-monitor run 'a b.yaml'" in result.output


def test_an_unknown_field_lists_the_known_ones(port, tmp_path):
    result = init(port, "--field=wind")
    assert result.exit_code == 1
    assert "humidity" in result.stdout
    assert not list(tmp_path.iterdir())


def test_a_file_is_never_replaced_unasked(port, tmp_path):
    path = tmp_path / "gsp-monitor.yaml"
    path.write_text("mine")
    refused = init(port)
    assert (refused.exit_code, path.read_text()) == (2, "mine")
    assert "--force" in refused.stderr
    assert init(port, "--force").exit_code == 0
    assert load_setup(path).network.nodes == ROOMS


def test_a_silent_broker(port):
    result = CliRunner().invoke(cli, ["init", f"--port={port}", "--duration=50ms", "--topic=x/#"])
    assert result.exit_code == 1
    assert "nothing arrived" in result.stderr


def test_an_absent_broker():
    result = init(free_port())
    assert result.exit_code == 1
    assert "cannot connect to 127.0.0.1" in result.stderr


@pytest.mark.parametrize(
    ("flag", "message"),
    [
        ("--duration=soon", "not a duration"),
        ("--period=0", "from 1ms"),
        ("--topic=a/#/b", "whole last level"),
        ("--network=a/b", "letters, digits"),
        ("--password-file=secret", "--password-file needs --username"),
        ("--key-file=key", "--key-file needs --cert-file"),
        ("--ca-file=absent.pem", "absent.pem"),
        ("--output=absent/a.yaml", "cannot write in"),
    ],
)
def test_bad_usage(flag, message):
    result = init(free_port(), flag)
    assert result.exit_code == 2
    assert message in result.stderr


@pytest.mark.skipif(
    not (shutil.which("openssl") and shutil.which("mosquitto_passwd")),
    reason="needs openssl and mosquitto_passwd",
)
def test_tls_and_passwords(tmp_path, monkeypatch):
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=broker"
    files = "-addext subjectAltName=IP:127.0.0.1 -keyout key.pem -out ca.pem"
    subprocess.run(["openssl", *request.split(), *files.split()], check=True, capture_output=True)
    subprocess.run(["mosquitto_passwd", "-c", "-b", "users", "me", "s3cret"], check=True)
    (tmp_path / "password").write_text("s3cret\n")
    settings = {"certfile": "ca.pem", "keyfile": "key.pem", "password_file": "users"}
    lines = [f"{key} {tmp_path / name}" for key, name in settings.items()]
    with Mosquitto(tmp_path, *lines, anonymous=False) as broker:
        retain_readings(
            broker.port, username="me", password_file="password", tls={"ca_file": "ca.pem"}
        )
        assert "--tls" in init(broker.port).stderr
        assert "not trusted" in init(broker.port, "--tls").stderr
        login = ["--ca-file=ca.pem", "--username=me"]
        assert "refused the connection" in init(broker.port, *login).stderr
        from_file = init(broker.port, *login, "--password-file=password", "-o", "file.yaml")
        monkeypatch.setenv(PASSWORD_VARIABLE, "s3cret")
        from_variable = init(broker.port, *login, "-o", "variable.yaml")
    mqtt = load_setup(tmp_path / "file.yaml").config.mqtt
    assert (mqtt.password_file, mqtt.tls.ca_file) == (tmp_path / "password", tmp_path / "ca.pem")
    written = [
        (tmp_path / name).read_text(encoding="utf-8") for name in ("file.yaml", "variable.yaml")
    ]
    assert "s3cret" not in "".join([*written, from_file.output, from_variable.output])


@contextmanager
def reporting_sensors(port):
    stop = threading.Event()

    def report():
        while not stop.wait(0.1):
            for name in ROOMS:
                peer.publish(*devices.zigbee2mqtt(name, 21.5, time.time()))

    with Peer(port) as peer:
        thread = threading.Thread(target=report)
        thread.start()
        try:
            yield
        finally:
            stop.set()
            thread.join()


def test_the_daemon_runs_on_what_init_wrote(port, tmp_path):
    assert init(port, "--period=200ms").exit_code == 0
    with (tmp_path / "gsp-monitor.yaml").open("a", encoding="utf-8") as file:
        file.write("http: {listen: off}\n")  # the default port may be taken
    command = [sys.executable, "-m", "gsp_monitor", "run", "gsp-monitor.yaml"]
    expected = dict.fromkeys(ROOMS, 21.5)
    signal_topic = "gsp/temperature/signal"
    with (
        Peer(port, signal_topic) as peer,
        reporting_sensors(port),
        subprocess.Popen(command) as daemon,
    ):
        try:
            wait_for(lambda: expected in [frame["values"] for frame in peer.json(signal_topic)])
        finally:
            daemon.terminate()
    assert daemon.returncode == 0


def test_on_a_terminal_it_asks_and_ctrl_c_ends_the_listening(port, tmp_path):
    path = tmp_path / "gsp-monitor.yaml"
    path.write_text("old")
    keyboard, terminal = pty.openpty()
    screen = bytearray()

    def shows(text):
        if select.select([keyboard], [], [], 0)[0]:
            screen.extend(os.read(keyboard, 65536))
        return text in screen

    command = [sys.executable, "-m", "gsp_monitor", "init", f"--port={port}", "--duration=10m"]
    process = subprocess.Popen(
        command,
        stdin=terminal,
        stdout=terminal,
        stderr=terminal,
        # A background job inherits an ignored SIGINT.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    try:
        wait_for(lambda: shows(b"Replace it?"), screen.decode)
        os.write(keyboard, b"y\n")
        with reporting_sensors(port):
            wait_for(lambda: shows(b"") and re.search(rb"messages: ([2-9]\d|\d{3})", screen))
            process.send_signal(signal.SIGINT)
        wait_for(lambda: shows(b"Monitor which"), screen.decode)
        os.write(keyboard, b"2\n")
        assert process.wait(60) == 0
    finally:
        process.kill()
        process.wait()
        os.close(keyboard)
        os.close(terminal)
    assert load_setup(path).config.input.value == "humidity"
    assert "GUESS" not in path.read_text(encoding="utf-8")
