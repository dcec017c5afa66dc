"""`gsp-monitor demo`."""

import os
import re
import signal
import subprocess
import sys
import tempfile
from collections import Counter

import pytest
from click.testing import CliRunner
from paho.mqtt.client import Client

from gsp_monitor.cli import cli, demo
from gsp_monitor.cli.demo.story import Drifting
from tests.support.broker import TIMEOUT, accepts_connections
from tests.support.daemon import NODES, PERIOD, START, field, get

AVAILABILITY = "gsp/simulated-greenhouse/availability"


@pytest.fixture(autouse=True)
def hurried(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setattr(demo, "SECONDS_PER_FRAME", 0)
    monkeypatch.setattr(demo, "SECONDS_PER_LATER_FRAME", 0)
    monkeypatch.setattr(demo, "configure_logging", lambda *_: None)  # it would outlast the test


def run(*arguments):
    return CliRunner().invoke(cli, ["demo", *arguments], catch_exceptions=False)


def write_recording(path, rows):
    """With an id that fits no topic, and gaps."""
    lines = [",".join(["time", "a+b/#", *NODES[1:]])]
    for row in range(rows):
        cells = [str(value) for value in field(row).values()]
        cells[row % len(cells)] = ""
        lines.append(",".join([str(START + PERIOD * row), *cells]))
    path.write_text("\n".join(lines))


def ports_in(text):
    return [int(port) for port in re.findall(r"127\.0\.0\.1:(\d+)", text)]


def test_it_learns_estimates_saves_transmissions_and_ends(tmp_path, monkeypatch):
    published, publish = [], Client.publish

    def counted(client, topic, *arguments, **options):
        if not drifting:
            published.append(topic)
        return publish(client, topic, *arguments, **options)

    drifting, tell = [], Drifting.tell
    monkeypatch.setattr(Drifting, "tell", lambda *given: drifting.append(True) or tell(*given))
    monkeypatch.setattr(Client, "publish", counted)
    result = run()
    text, _, commanding = result.stdout.partition("4. Saving transmissions")
    assert result.exit_code == 0 and "simulated" in text
    assert re.search(r"Learning.*48 of 48.*The switch.*9 of 48.*Sampling.*12 of 48", text, re.S)
    rows = re.findall(r"of 48 +[A-F]\d +([\d.]+) ± [\d.]+ +([\d.]+)", text)
    misses = [abs(float(estimate) - float(truth)) for estimate, truth in rows]
    assert len(rows) >= 10 and 0 < max(misses) < 1.5
    assert 0.05 < float(re.search(r"True error +([\d.]+) °C", text)[1]) < 0.5
    assert "Readings saved  75% not subscribed to, but still transmitted" in text

    counts = re.search(r"([\d,]+) of ([\d,]+) readings were sent, and (\d+) commands", commanding)
    sent, taken, commands = (int(number.replace(",", "")) for number in counts.groups())
    restart = len(published) - published[::-1].index(
        AVAILABILITY, published[::-1].index("sensors/A1")
    )
    by_devices = Counter(t.count("/") for t in published[restart:] if t.startswith("sensors/"))
    assert (sent, taken) == (by_devices[1], 48 * 120) and 0 < commands <= by_devices[2]
    assert f"Not transmitted {1 - (sent + commands) / taken:.0%}" in commanding
    assert 0.1 < (sent + commands) / taken < 0.35
    assert 0.05 < float(re.search(r"True error +([\d.]+) °C", commanding)[1]) < 0.5
    step = r"open at (\w+), .* \1 reports, and the daemon publishes ([\d.]+) °C; the truth is \2"
    assert re.search(step, commanding, re.S) and "in its own frame" in commanding
    drift = re.search(
        r"C4 has drifted .* reads ([\d.]+) °C high.*truly reads ([\d.]+)", commanding, re.S
    )
    assert float(drift[1]) == pytest.approx(float(drift[2]), rel=0.25)
    assert list(map(accepts_connections, ports_in(text))) == [False, False]
    assert list(tmp_path.iterdir()) == []


def test_it_plays_a_recording_and_keeps_running_past_its_end(tmp_path, monkeypatch):
    write_recording(tmp_path / "r.csv", 40)
    monkeypatch.setattr(demo, "MOST_MESSAGES", 5 * len(NODES))
    result = run("--data", "r.csv", "--keep-running")
    assert result.exit_code == 0 and "simulated" not in result.stdout
    story = r"r\.csv: 12 sensors.*after 20 snapshots.*Over 20 frames.*Still running.*Stopping"
    assert re.search(story, result.stdout, re.S)


def test_a_longer_recording_is_also_played_on_change(tmp_path, monkeypatch):
    write_recording(tmp_path / "r.csv", 55)
    monkeypatch.setattr(demo, "MOST_SNAPSHOTS", 20)
    monkeypatch.setattr(demo.story, "SAMPLED_FRAMES", 20)
    result = run("--data", "r.csv")
    assert result.exit_code == 0 and "sudden step" not in result.stdout
    assert re.search(r"of 165 readings were sent, and \d+ commands", result.stdout)


def test_ctrl_c_ends_it_cleanly(tmp_path):
    with subprocess.Popen(
        [sys.executable, "-m", "gsp_monitor", "demo", "--keep-running"],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        env={**os.environ, "TMPDIR": str(tmp_path), "STATE_DIRECTORY": str(tmp_path)},
    ) as process:
        try:
            text = ""
            while "waiting for" not in text and (line := process.stdout.readline()):
                text += line
            page, broker = ports_in(text)
            assert "simulated-greenhouse" in get(f"127.0.0.1:{page}", "/")[1]
            os.killpg(process.pid, signal.SIGINT)  # as a terminal does
            rest, errors = process.communicate(timeout=TIMEOUT)
        finally:
            process.kill()
    assert (process.returncode, errors, rest.split()[-1]) == (0, "", "Stopped.")
    assert not accepts_connections(broker) and list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("--data", "absent.csv"), "absent.csv"),
        (("--data", "short.csv"), "10 or more"),
        (("--range", "0", "50"), "name it with --data"),
    ],
)
def test_bad_input_is_refused(tmp_path, arguments, message):
    write_recording(tmp_path / "short.csv", 5)
    result = run(*arguments)
    assert result.exit_code == 2 and message in result.stderr


def test_without_the_broker_it_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "iotcore", None)
    result = run()
    assert result.exit_code == 1 and "pip install '.[demo]'" in result.stderr
