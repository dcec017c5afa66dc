"""The Dockerfile, built unchanged by buildah and run in a chroot.

That needs root, but no engine and no registry: Debian's Python stands in for the base image.
"""

import ctypes
import json
import os
import re
import signal
import subprocess
import sys
import tomllib
from contextlib import contextmanager
from pathlib import Path

import pytest
import yaml

from gsp_monitor.service.broker.embedded import LOOPBACK
from gsp_monitor.service.broker.paho_setup import PASSWORD_VARIABLE
from tests.outside.programs import program
from tests.support.broker import Mosquitto, Peer, wait_for
from tests.support.daemon import NODES, LiveSensors
from tests.support.reference import ROOT
from tests.support.tools import tool

DOCKER = ROOT / "deploy" / "docker"
PACKAGES = "base-files,coreutils,dash,libstdc++6,python3-venv,python-is-python3,tzdata"
CLONE_NEWNET = 0x40000000
PERIOD = 0.2

pytestmark = pytest.mark.skipif(os.geteuid() != 0, reason="buildah's chroot needs root")


def output_of(name, *arguments):
    result = subprocess.run(
        [tool(name), *map(str, arguments)], capture_output=True, text=True, timeout=900
    )
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout.strip()


def unpack_stand_in(root):
    """Debian 12 with the wheels for the build, from where this machine's apt and pip get theirs."""
    mirrors = output_of("apt-get", "indextargets", "--format", "$(REPO_URI)", "Label: Debian")
    suite = ("bookworm", root, *mirrors.split()[:1])
    output_of("mmdebstrap", "--variant=extract", f"--include={PACKAGES}", *suite)
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    needed = (*project["build-system"]["requires"], *project["project"]["dependencies"])
    download = ("download", "--python-version=3.11", "--only-binary=:all:")
    output_of(sys.executable, "-m", "pip", *download, "--dest", root / "wheels", *needed)
    (root / "etc" / "pip.conf").write_text("[global]\nno-index = true\nfind-links = /wheels\n")


class Image:
    def __init__(self, folder):
        storage = ("--root", folder / "storage", "--runroot", folder / "run")
        self._buildah = (tool("buildah"), "--storage-driver=vfs", *storage)
        unpack_stand_in(folder / "debian")
        base = self.buildah("from", "scratch")
        self.buildah("add", base, folder / "debian", "/")
        self.buildah("config", "--env", "PATH=/usr/local/bin:/usr/bin:/bin", base)
        self.buildah("commit", "--rm", base, "stand-in")
        name = re.search(r"^FROM (\S+)", (DOCKER / "Dockerfile").read_text(), re.MULTILINE)[1]
        self.buildah(
            *("build", "--isolation=chroot", "--pull-never", "--format=docker", "--tag=monitor"),
            *(f"--build-context={name}=container-image://localhost/stand-in", "--file"),
            *(DOCKER / "Dockerfile", ROOT),
        )
        self.config = json.loads(self.buildah("inspect", "monitor"))["Docker"]["config"]
        [self.volume] = self.config["Volumes"]

    def buildah(self, *arguments):
        return output_of(*self._buildah, *arguments)

    def container(self):
        """Without buildah's own volume, which it would mount over the one that it is given."""
        container = self.buildah("from", "--pull-never", "monitor")
        self.buildah("config", "--volume", f"{self.volume}-", container)
        return container

    def command(self, container, *arguments, flags=()):
        run = ("run", "--isolation=chroot", "--cap-drop=ALL", *flags, container, "--")
        return [*map(str, (*self._buildah, *run, *arguments))]

    def is_healthy(self, container):
        _, *check = self.config["Healthcheck"]["Test"]
        result = subprocess.run(self.command(container, *check), capture_output=True, text=True)
        assert result.returncode == 0 or "Connection refused" in result.stderr, result.stderr
        return result.returncode == 0


@pytest.fixture
def image(tmp_path):
    """In memory, because this storage driver copies every layer whole."""
    folder = tmp_path / "image"
    folder.mkdir()
    output_of("mount", "-t", "tmpfs", "image", folder)
    try:
        yield Image(folder)
    finally:
        output_of("umount", "--lazy", folder)


@pytest.fixture
def own_network(image):
    """Only loopback, for this thread and what it starts: the image's port is fixed."""
    libc = ctypes.CDLL(None)
    with Path("/proc/thread-self/ns/net").open() as outside:
        if libc.unshare(CLONE_NEWNET):
            pytest.skip("a network namespace cannot be made here")
        try:
            output_of("ip", "link", "set", "lo", "up")
            yield
        finally:
            assert libc.setns(outside.fileno(), CLONE_NEWNET) == 0


@pytest.fixture
def broker(tmp_path, own_network):
    output_of("mosquitto_passwd", "-c", "-b", tmp_path / "users", "monitor", "s3cret")
    with Mosquitto(tmp_path, f"password_file {tmp_path}/users") as mosquitto:
        yield mosquitto


@contextmanager
def daemon(image, container, folder):
    """As compose.yaml runs it. Only the volume can be written to. Yields its id and its log."""
    flags = [
        f"--env={PASSWORD_VARIABLE}=s3cret",
        f"--volume={folder}/config:{Path(image.config['Cmd'][-1]).parent}:ro",
        f"--volume={folder}/volume:{image.volume}",
        *(f"--volume={folder}/config:{path}:ro" for path in ("/tmp", "/var/tmp")),
    ]
    start = ("sh", "-c", 'echo "process $$"; exec "$@"', "sh", *image.config["Entrypoint"])
    command = image.command(container, *start, *image.config["Cmd"], flags=flags)
    # The shell outlives the daemon, to tell its exit status.
    with program(folder, "sh", "-c", '"$@"; echo "exit $?"; sleep 600', "sh", *command) as log:
        pid = int(wait_for(lambda: re.search(r"process (\d+)", log()), log)[1])
        try:
            yield pid, log
        finally:
            if not re.search(r"^exit \d", log(), re.MULTILINE):
                os.kill(pid, signal.SIGTERM)
        assert wait_for(lambda: re.search(r"^exit (\d+)", log(), re.MULTILINE), log)[1] == "0"


def write_config(folder, port):
    """The one that comes with compose.yaml, for sensors that the test can play quickly."""
    config = yaml.safe_load((DOCKER / "config" / "gsp-monitor.yaml").read_bytes())
    config["mqtt"] |= {"host": LOOPBACK, "port": port, "username": "monitor"}
    config["graph"]["nodes"] = list(NODES)
    config["input"] = {"topic": "sensors/{node}", "period": PERIOD}
    config["learning"] = {"min_snapshots": 20, "max_snapshots": 20}
    config["store"] = {"keep": "1d"}
    folder.mkdir()
    (folder / "gsp-monitor.yaml").write_text(yaml.safe_dump(config))
    return f"gsp/{config['network']}"


def test_the_image_learns_as_its_own_user_and_resumes_from_its_volume(tmp_path, image, broker):
    prefix = write_config(tmp_path / "config", broker.port)
    first = image.container()
    # An engine fills a new volume from the image, with the owner and the mode.
    output_of("cp", "-a", image.buildah("mount", first) + image.volume, tmp_path / "volume")

    def phases(peer):
        return [status["phase"] for status in peer.json(f"{prefix}/status")]

    def estimates(peer):
        signals = peer.json(f"{prefix}/signal")
        return [each for each in signals if 0 < len(each["measured"]) < len(NODES) / 2]

    with Peer(broker.port, "gsp/#") as peer, LiveSensors(peer, PERIOD):
        assert not image.is_healthy(first)
        with daemon(image, first, tmp_path) as (pid, log):
            wait_for(lambda: "sampling" in phases(peer) and estimates(peer), log)
            assert phases(peer)[0] == "learning"
            assert re.search(r"Uid:\s+10001\s+10001", Path(f"/proc/{pid}/status").read_text())
            assert image.is_healthy(first)
            assert NODES[0] in output_of(
                *image.command(first, "gsp-monitor", "status", "--sensors")
            )
            os.kill(pid, signal.SIGHUP)
            wait_for(lambda: "reloaded" in log(), log)
        wait_for(lambda: peer.texts(f"{prefix}/availability")[-1] == "offline")
        assert {path.stat().st_uid for path in (tmp_path / "volume").iterdir()} == {10001}

        second = image.container()
        peer.messages.clear()
        with daemon(image, second, tmp_path) as (_, log):
            wait_for(lambda: phases(peer) and estimates(peer), log)
            assert "learning" not in phases(peer)
            assert None not in estimates(peer)[0]["values"].values()
            assert image.is_healthy(second)
