"""`gsp-monitor replay`, as a user runs it."""

import csv
import json
import os
import pty
import subprocess
import sys
import termios
from contextlib import suppress

import numpy as np
import pytest
from click.testing import CliRunner

from benchmarks.recordings import load
from gsp_monitor.cli import cli
from tests.support.daemon import NODES, PERIOD, START, field

ROWS, LEARN = 70, 30
TRUTH = np.array([list(field(row).values()) for row in range(ROWS)])


def write_table(path, values=TRUTH, times=None):
    times = START + PERIOD * np.arange(len(values)) if times is None else times
    with path.open("w", newline="") as file:
        rows = ([time, *row] for time, row in zip(times.tolist(), values.tolist(), strict=True))
        csv.writer(file).writerows([["time", *NODES], *rows])
    return path


@pytest.fixture(autouse=True)
def readings(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return write_table(tmp_path / "readings.csv")


def replay(line, readings="readings.csv"):
    arguments = ["replay", str(readings), *line.split()]
    return CliRunner().invoke(cli, arguments, catch_exceptions=False)


def summary(line, readings="readings.csv"):
    result = replay(f"{line} --json", readings)
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout, parse_constant=pytest.fail)


def estimates(path, n_nodes=TRUTH.shape[1]):
    """The values and the sources, with a row per frame."""
    with path.open(newline="") as file:
        rows = list(csv.DictReader(file))
    values = np.reshape([float(row["value"] or "nan") for row in rows], (-1, n_nodes))
    return values, np.reshape([row["source"] for row in rows], values.shape)


def test_the_error_is_that_of_the_estimates_written(tmp_path):
    found = summary(f"--learn {LEARN} --sensors 4 --audit 0 --output out.csv")
    values, sources = estimates(tmp_path / "out.csv")
    measured = sources == "measured"
    assert measured[:LEARN].all() and np.array_equal(values[measured], TRUTH[measured])
    assert {NODES[node] for node in np.nonzero(measured[LEARN:])[1]} == set(found["sampling_set"])
    assert found["rmse"] == pytest.approx(np.sqrt(np.mean((values - TRUTH)[~measured] ** 2)))
    assert (found["learned_rows"], found["period"], found["outcome"]) == (LEARN, PERIOD, "suits")
    assert found["share_saved"] == pytest.approx(8 / 12)
    assert found["rmse"] < 0.1 < min(found["baselines"].values())


def test_the_text_has_sensors_saving_and_errors_in_the_unit(tmp_path):
    (tmp_path / "c.yaml").write_text("input: {unit: kPa}\nsampling: {budget: 9, pin: [s7]}")
    text = replay(f"--config c.yaml --learn {LEARN} --sensors 25%").stdout
    for part in ("3 of 12", "s7", "67%", "kPa  gsp-monitor", "each sensor's mean", "polling"):
        assert part in text


@pytest.mark.parametrize(
    "flags", ["--method iterative --estimator least_squares --sensors 4", "--target-error 0.3"]
)
def test_other_ways_to_ask(flags):
    found = summary(f"--learn {LEARN} {flags}")
    assert found["rmse"] < 0.3 and found["share_saved"] > 0.4


def test_it_gives_the_benchmarks_estimates(datasets, tmp_path):
    folder, n_nodes = datasets / "molene-temperature", 12  # a quarter of them, to save time
    case = load(datasets, folder.name).part("some sensors", slice(None), np.arange(n_nodes))
    lines = (folder / "nodes.csv").read_text().splitlines()
    (tmp_path / "nodes.csv").write_text("\n".join(lines[: 1 + n_nodes]))
    flags = f"--nodes nodes.csv --learn {case.history_rows} --budget {case.budget} --output out.csv"
    found = summary(flags, folder / "readings.csv")
    run = case.run({"budget": case.budget})
    values, _ = estimates(tmp_path / "out.csv", n_nodes)
    np.testing.assert_array_equal(values, run.values)
    assert found["rmse"] == pytest.approx(case.rmse(run.values, run.measured))


def test_uneven_rows_keep_their_times_unless_a_period_is_configured(readings, tmp_path):
    write_table(readings, times=START + np.cumsum([7, 10, 10, 10, 23] * (ROWS // 5)))
    found = summary(f"--learn {LEARN} --sensors 4")
    assert (found["rows"], found["period"]) == (ROWS, 10)
    (tmp_path / "c.yaml").write_text("input: {period: 1m}")
    found = summary("--config c.yaml")
    assert (found["rows"], found["period"]) == (15, 60)


def test_a_history_is_learned_from_first(tmp_path):
    write_table(tmp_path / "old.csv", times=START - PERIOD * np.arange(ROWS, 0, -1))
    (tmp_path / "c.yaml").write_text("learning: {history: old.csv, max_snapshots: 60}")
    found = summary("--config c.yaml --sensors 4")
    assert found["learned_rows"] == 0 and found["rmse"] < 0.1
    assert summary("--config c.yaml --learn 5 --sensors 4")["learned_rows"] == 5


def test_a_hold_bridges_gaps(readings, tmp_path):
    values = TRUTH.copy()
    values[1::2, 0] = np.nan
    write_table(readings, values)
    (tmp_path / "c.yaml").write_text("input: {hold: 90s}")
    summary(f"--config c.yaml --learn {LEARN} --output out.csv")
    held, sources = estimates(tmp_path / "out.csv")
    assert (held[1, 0], sources[1, 0]) == (TRUTH[0, 0], "estimated")


def test_slowed_sensors_are_heard_at_their_heartbeat(tmp_path):
    (tmp_path / "c.yaml").write_text(
        'commands: {topic: "set/{node}", payload: "{interval}",'
        " normal_interval: 1m, resting_interval: 10m}"
    )
    found = summary(f"--config c.yaml --learn {LEARN} --sensors 4 --output out.csv")
    heard = (estimates(tmp_path / "out.csv")[1][LEARN:] == "measured").sum(axis=0)
    resting = [node not in found["sampling_set"] for node in NODES]
    assert set(heard[resting]) == {(ROWS - LEARN) // 10}


def test_too_short_a_recording_says_what_learning_waits_for(readings):
    write_table(readings, TRUTH[:6])
    found = summary("")
    assert (found["outcome"], found["rmse"]) == ("still_learning", None)
    assert "6 of at least 50" in replay("").stdout.replace("\n", " ")


def test_noise_is_called_unsuited(readings):
    write_table(readings, np.random.default_rng(0).normal(size=TRUTH.shape))
    assert summary(f"--learn {LEARN} --budget 3")["outcome"] == "unsuited"


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--sensors 13", "--sensors: 13 is more than the 12 sensors"),
        ("--sensors many", "like 12 or 25%"),
        ("--budget 0", "1 or more"),
        ("--budget 4 --audit 1", "cannot be combined"),
        ("--target-error nan", "above zero"),
        ("--range 5 1", "the lower first"),
        ("--range 100 200", "widen --range"),
        (f"--learn {ROWS}", "give fewer"),
        ("--nodes absent.csv", "absent.csv"),
        ("--config readings.csv", "readings.csv, line 1"),
        ("--timezone Mars", "not a known time zone"),
        ("--output readings.csv", "is also an input"),
        ("--report same --output same", "is also the file of --output"),
        ("--report absent/report.html", "folder that does not exist"),
        ("--output .", "is a folder"),
        ("--output absent/out.csv", "folder that does not exist"),
        ("--json --output /dev/stdout", "write to a file instead"),
    ],
)
def test_bad_input_is_refused_before_the_run(flags, message, monkeypatch):
    monkeypatch.setattr(
        "gsp_monitor.cli.replay.trial.replay_all", lambda *_, **__: pytest.fail("it ran")
    )
    result = replay(flags)
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr


@pytest.mark.parametrize("content", [b"", b"\x00\xff\xfe", b"time,a\n1,2\n2,3\n", b"a,b\nx,y\n"])
def test_an_unusable_recording_is_named(readings, content):
    readings.write_bytes(content)
    result = replay("")
    assert result.exit_code == 2 and "readings.csv" in result.stderr


def test_a_terminal_gets_a_progress_bar_that_stays_out_of_the_json():
    terminal, stderr = pty.openpty()
    termios.tcsetwinsize(stderr, (24, 80))
    command = [sys.executable, "-m", "gsp_monitor", "replay", "readings.csv", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=stderr) as process:
        os.close(stderr)
        shown = b""
        with suppress(OSError):  # how a terminal says that its other end has closed
            while chunk := os.read(terminal, 4096):
                shown += chunk
        os.close(terminal)
        assert json.load(process.stdout)["rows"] == ROWS
    assert b"Replaying" in shown and f"/{ROWS}".encode() in shown


def test_loss_is_a_share_or_a_percentage_and_is_reported():
    lossy = summary(f"--learn {LEARN} --budget 50% --loss 30%")
    assert lossy == summary(f"--learn {LEARN} --budget 50% --loss 0.3")
    assert (lossy["loss"], lossy["estimated_loss"]) == (0.3, pytest.approx(0.3, abs=0.08))


@pytest.mark.parametrize("loss", ["30", "100%", "-0.1", "nan", "some", "%"])
def test_a_loss_that_is_no_share_is_refused(loss):
    result = replay(f"--loss={loss}")
    assert result.exit_code == 2 and "like 0.3 or 30%" in result.output
