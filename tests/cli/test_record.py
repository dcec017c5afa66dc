"""`gsp-monitor record` against a real broker, and the file that it leaves."""

import resource
import signal
import subprocess
import sys
from contextlib import closing, contextmanager

import numpy as np
import pytest
from click.testing import CliRunner

from gsp_monitor.cli import cli
from gsp_monitor.errors import RunError
from gsp_monitor.files.recordings.reader import read_recording
from gsp_monitor.files.recordings.writer import RecordingWriter
from gsp_monitor.service.broker.embedded import free_port
from gsp_monitor.setup.loading import load_setup
from tests.support.broker import Mosquitto, Peer, wait_for
from tests.support.daemon import START, write_config

NODES = ["hall", "=lab"]
SOURCE = {"topic": "sensors/{node}", "value": "t", "time": "at", "scale": 0.1}
HEADER = "time,node,value\n"


@pytest.fixture(autouse=True)
def plain_logging(monkeypatch):
    """The command's own set-up of the log would outlast the test."""
    monkeypatch.setattr("gsp_monitor.cli.record.configure_logging", lambda *_: None)


@pytest.fixture(autouse=True)
def own_signal_handlers():
    numbers = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
    before = list(map(signal.getsignal, numbers))
    yield
    list(map(signal.signal, numbers, before))


def configure(folder, port, **sections):
    sampling = {"sensors": 1, "audit": None}
    keys = {"graph": {"nodes": NODES}, "input": SOURCE, "sampling": sampling} | sections
    return write_config(folder, port, **keys)


def record(*arguments):
    return CliRunner().invoke(cli, ["record", *map(str, arguments)], catch_exceptions=False)


@contextmanager
def recording(*arguments):
    command = [sys.executable, "-m", "gsp_monitor", "record", *arguments]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            assert process.stderr.readline().startswith("Recording 2 sensors")
            yield process
        finally:
            process.kill()


def send(peer, path, frame):
    for number, node in enumerate(NODES):
        peer.publish(
            f"sensors/{node}", f'{{"t": {10 * (frame + number)}, "at": {START + 60 * frame}}}'
        )
    wait_for(lambda: path.read_text().endswith(f"lab,{frame + 1}.0\n"))


def test_a_recording_outlives_a_kill_and_an_outage_and_serves_as_the_history(tmp_path):
    path = tmp_path / "heard.csv"
    with Mosquitto(tmp_path) as broker:
        mqtt, learning = {"client_id": "the-daemon"}, {"history": path.name}
        config = configure(tmp_path, broker.port, mqtt=mqtt, learning=learning)
        with Peer(broker.port) as peer:
            peer.publish(
                "sensors/hall", '{"t": 999, "at": 5}', retain=True, qos=1
            ).wait_for_publish()
            with recording(config, path):
                send(peer, path, 0)
        with recording(config, path, "--append") as process:
            broker.stop()
            assert "not connected" in process.stderr.readline()
            broker.start()
            wait_for(lambda: "connected again" in process.stderr.readline())
            with Peer(broker.port) as peer:
                peer.publish("sensors/hall", "{torn")
                send(peer, path, 1)
            process.terminate()
            said = process.stderr.read()
            assert process.wait() == 0
        log = broker.log()
    assert "Wrote 2 readings from 2 sensors" in said and "1 message as malformed" in said
    assert "as gsp-record" in log and "the-daemon" not in log
    assert "PUBLISH from gsp-record" not in log and "Will message specified (" not in log
    assert "'=lab" in path.read_text()
    history = load_setup(config).quantities[0].history
    assert history.times.tolist() == [START, START + 60] and history.notes == ()
    assert history.values.tolist() == [[0, 1], [1, 2]]


def test_each_quantity_is_read_back_from_the_one_file(tmp_path):
    path, quantities = tmp_path / "heard.csv", {"heat": {"value": "t"}, "=wet": {"value": "rh"}}
    source = {"topic": "sensors/{node}"}
    with Mosquitto(tmp_path) as broker, Peer(broker.port) as peer:
        sections = {"input": source, "quantities": quantities, "learning": {"history": path.name}}
        config = configure(tmp_path, broker.port, **sections)
        with recording(config, path) as process:
            peer.publish("sensors/hall", '{"t": 21.5, "rh": 40}')
            peer.publish("sensors/=lab", '{"t": 19}')
            wait_for(lambda: path.read_text().count("\n") == 4)
            process.send_signal(signal.SIGTERM)
            assert "Skipped" not in process.stderr.read()
    assert path.read_text().startswith("time,node,quantity,value\n")
    histories = {each.config.quantity: each.history for each in load_setup(config).quantities}
    for name, expected in (("heat", [21.5, 19]), ("=wet", [40, np.nan])):
        np.testing.assert_array_equal(np.fmax.reduce(histories[name].values), expected)


def test_hearing_nothing_is_an_error_and_costs_no_file(tmp_path):
    old, new = tmp_path / "old.csv", tmp_path / "new.csv"
    old.write_text("precious")
    with Mosquitto(tmp_path) as broker:
        config = configure(tmp_path, broker.port)
        for arguments in ([old, "--force"], [new]):
            result = record(config, *arguments, "--duration", "50ms")
            assert result.exit_code == 1 and "no reading arrived" in result.stderr
    assert old.read_text() == "precious" and not new.exists()


def test_a_broker_that_is_not_there(tmp_path):
    result = record(configure(tmp_path, port := free_port()), tmp_path / "new.csv")
    assert result.exit_code == 1 and f"127.0.0.1:{port}" in result.stderr


@pytest.mark.parametrize(
    ("name", "flags", "said"),
    [
        ("old.csv", [], "--append"),
        ("old.csv", ["--append"], "is not time,node,value"),
        ("old.csv", ["--append", "--force"], "not both"),
        ("config.yaml", ["--force"], "is the configuration"),
        ("absent/new.csv", [], "cannot be written"),
        ("new.csv", ["--duration", "0"], "above zero"),
    ],
)
def test_refusals_leave_every_file_as_it_was(tmp_path, name, flags, said):
    (tmp_path / "old.csv").write_text("time,hall\n")
    config = configure(tmp_path, free_port())
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    result = record(config, tmp_path / name, *flags)
    assert result.exit_code == 2 and said in result.stderr
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize(("if_exists", "first"), [("append", 5), ("replace", np.nan)])
def test_rows_follow_or_replace_a_file_without_a_last_line_end(tmp_path, if_exists, first):
    (path := tmp_path / "r.csv").write_text(f"{HEADER}1970-01-01T00:01:00Z,a,5")
    with closing(RecordingWriter(path, if_exists, with_quantity=False)) as writer:
        writer.write([(60, "a", "", None)] * (if_exists == "replace") + [(60, "b,\n", "", 1.5)])
        writer.write([(120, "a", "", None), (180, "a", "", 7.0)])
    result = read_recording(path)
    np.testing.assert_array_equal(result.values[:, 0], [first, np.nan, 7])
    assert result.offline[1].tolist() == [True, False]


def test_a_full_disk_leaves_no_half_row(tmp_path):
    path, limits = tmp_path / "r.csv", resource.getrlimit(resource.RLIMIT_FSIZE)
    with closing(RecordingWriter(path, "refuse", with_quantity=False)) as writer:
        writer.write([(60, "a", "", 21.5)])
        before = path.read_bytes()
        resource.setrlimit(resource.RLIMIT_FSIZE, (len(before) + 24, limits[1]))
        try:
            with pytest.raises(RunError, match="--append"):
                writer.write([(120, "a", "", 21.5)])
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert path.read_bytes() == before
