"""The unit: judged by systemd-analyze, and acted out with the real daemon."""

import re
import shlex
import shutil
import signal
import socket
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

from gsp_monitor.cli import cli
from gsp_monitor.service.broker.paho_setup import PASSWORD_VARIABLE
from gsp_monitor.service.worker import RESTORE_WITHIN
from tests.support.broker import TIMEOUT, Mosquitto
from tests.support.daemon import DaemonProcess
from tests.support.files import write
from tests.support.reference import ROOT, blocks, page
from tests.support.starter import init, retain_readings
from tests.support.tools import run_tool, succeed

UNIT = ROOT / "systemd" / "gsp-monitor@.service"
TEXT = UNIT.read_text(encoding="utf-8")
PROGRAM = "/opt/gsp-monitor/bin/gsp-monitor"


def settings(key, text=TEXT):
    return re.findall(rf"^{key}=(.*)", text, re.MULTILINE)


def seconds(key):
    (value,) = settings(key)
    return 60 * int(value.removesuffix("min"))


def verify(folder, text):
    """On a copy, because the programs that it names must exist."""
    path = write(folder, re.sub(r"(?m)^(Exec\w+=)\S+", rf"\g<1>{sys.executable}", text), UNIT.name)
    return run_tool("systemd-analyze", "verify", "--recursive-errors=no", "--man=no", path)


def security(folder, text):
    path = write(folder, text, UNIT.name)
    return run_tool("systemd-analyze", "security", "--offline=true", "--threshold=20", path)


@pytest.mark.parametrize(
    ("analyse", "spoil"),
    [(verify, ("WatchdogSec", "WatchdogSecs")), (security, ("\nProtect", "\n#Protect"))],
)
def test_systemd_accepts_the_unit_and_refuses_a_spoilt_one(tmp_path, analyse, spoil):
    status, output = analyse(tmp_path, TEXT)
    assert status == 0, output
    assert analyse(tmp_path, TEXT.replace(*spoil))[0] != 0


def test_the_filter_lets_a_fit_lower_its_priority():
    def calls(name):
        if not name.startswith("@"):
            return {name}
        members = re.findall(
            r"^ +([@\w-]+)$", succeed("systemd-analyze", "syscall-filter", name), re.M
        )
        return set().union(*map(calls, members))

    allowed = set()
    for line in settings("SystemCallFilter"):
        named = set().union(*map(calls, line.lstrip("~").split()))
        allowed = allowed - named if line.startswith("~") else allowed | named
    assert {"getpriority", "setpriority"} <= allowed and "sched_setscheduler" not in allowed


def test_the_timeouts_leave_room_to_restore_devices():
    assert seconds("TimeoutStopSec") > 2 * RESTORE_WITHIN


def test_a_wrong_configuration_is_not_restarted(tmp_path):
    result = CliRunner().invoke(cli, ["check", str(write(tmp_path, "netwrk: a"))])
    assert settings("RestartPreventExitStatus") == [str(result.exit_code)]


class Machine:
    """The unit's paths under a scratch folder, and what systemd does before a start."""

    def __init__(self, root):
        self.root = root
        self.unit = self.moved(TEXT.replace("%i", "greenhouse"))
        program, command, config = shlex.split(settings("ExecStart", self.unit)[0])
        assert (program, command) == (PROGRAM, "run")
        self.config = Path(config)
        self.config.parent.mkdir(parents=True)
        self.state = root / "var" / "lib" / settings("StateDirectory", self.unit)[0]

    def moved(self, text):
        return re.sub(r"/(etc|var)/", rf"{self.root}/\1/", text)

    def credentials(self):
        """The originals are taken away, as the daemon's user could not read them."""
        folder = self.root / "credentials"
        folder.mkdir()
        fallbacks = dict(line.split(":") for line in settings("SetCredential"))
        for name, path in (line.split(":") for line in settings("LoadCredential", self.unit)):
            write(folder, fallbacks[name], name)
            if Path(path).exists():
                shutil.move(path, folder / name)
        return folder


def test_the_documented_steps_make_a_service_that_starts_reloads_and_stops(tmp_path, monkeypatch):
    machine = Machine(tmp_path)
    steps = "".join(blocks(page("deployment.md"), "sh")).replace("\\\n", "")
    (command,) = re.findall(r"^sudo gsp-monitor (init .*)", machine.moved(steps), re.MULTILINE)
    monkeypatch.chdir(machine.config.parent)
    monkeypatch.delenv(PASSWORD_VARIABLE, raising=False)
    login = {"username": "monitor", "password_file": write(Path(), "s3cret\n", "mqtt-password")}
    succeed("mosquitto_passwd", "-c", "-b", tmp_path / "users", "monitor", "s3cret")
    with (
        Mosquitto(tmp_path, f"password_file {tmp_path}/users", anonymous=False) as broker,
        socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd,
    ):
        retain_readings(broker.port, **login)
        flags = shlex.split(command)[1:]
        result = init(broker.port, *flags, "--host=127.0.0.1")
        assert result.exit_code == 0, result.output
        with machine.config.open("a") as file:
            file.write("http: {listen: off}\n")
        monkeypatch.chdir(tmp_path)
        systemd.bind("notify")  # relative, because a socket's path must be short
        systemd.settimeout(TIMEOUT)
        environment = {
            "NOTIFY_SOCKET": "notify",
            "WATCHDOG_USEC": str(seconds("WatchdogSec") * 10**6),
            "CREDENTIALS_DIRECTORY": str(machine.credentials()),
            "STATE_DIRECTORY": str(machine.state),
        }

        def notified(start):
            while not systemd.recv(4096).decode().startswith(start):
                pass

        with DaemonProcess(machine.config, environment) as daemon:
            for message in ("READY=1", "WATCHDOG=1"):
                notified(message)
            daemon.logged("connected to")
            _, name, _ = shlex.split(settings("ExecReload")[0])
            daemon.signal(signal.Signals[name.replace("-", "SIG")])
            for message in ("RELOADING=1", "READY=1"):
                notified(message)
            daemon.logged("reloaded")
            daemon.signal(signal.SIGTERM)
            notified("STOPPING=1")
            assert daemon.wait() == 0
    assert (machine.state / "state.npz").exists()
    assert list(machine.config.parent.iterdir()) == [machine.config]
