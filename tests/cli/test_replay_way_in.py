"""What `replay` says before anything is commanded: limits, batteries, and who could go."""

import csv
import json

import numpy as np
import pytest
from click.testing import CliRunner

from gsp_monitor.cli import cli
from gsp_monitor.config.battery import BatteryLifeConfig
from tests.cli.test_replay import write_table
from tests.support.daemon import NODES, field

TRUTH = np.array([list(field(row).values()) for row in range(90)])
BATTERY = "--message-charge 129mC --sleep-current 3uA --capacity 2400mAh"


@pytest.fixture(autouse=True)
def readings(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_table(tmp_path / "readings.csv", TRUTH)


def replay(line):
    return CliRunner().invoke(cli, f"replay readings.csv {line}", catch_exceptions=False)


def test_it_counts_what_a_limit_would_miss_and_what_a_battery_would_gain(tmp_path):
    line = f"--rest slow --budget 40% --learn 30 --estimator least_squares --above 21 {BATTERY}"
    found = json.loads(replay(f"{line} --json --output out.csv").stdout)
    rows = list(csv.DictReader((tmp_path / "out.csv").read_text().splitlines()))[30 * 12 :]
    states = np.reshape([row["limit"] for row in rows], (60, 12))
    limits, beyond = found["limits"], TRUTH[30:] > 21
    assert limits["false_all_clears"] == (beyond & (states == "ok")).sum()
    assert limits["episodes"] == (np.diff(beyond * 1, axis=0, prepend=0) == 1).sum()
    assert limits["missed"] and found["outcome"] != "suits"
    assert f"It misses {limits['missed']} of" in " ".join(found["verdict"])
    before, after = (found["battery"][key] for key in ("before", "after"))
    assert before == pytest.approx(0.127, abs=0.001) and 1.5 * before < after < 12 * before


def test_a_life_is_the_capacity_over_the_mean_current():
    battery = BatteryLifeConfig(message_charge="0.1 C", sleep_current="20µA", capacity="1Ah")
    microamperes = 100 + 20 + 0.02e6 / 8766
    assert battery.years(1e-3) == pytest.approx(1e6 / microamperes / 8766)


def test_the_smallest_set_is_named_and_is_all_that_is_heard(tmp_path):
    line = "--target-error 0.1 --audit 0"
    found = json.loads(replay(f"{line} --json --report r.html").stdout)
    removal = found["removal"]
    # The field has three patterns.
    assert len(removal["keep"]) == found["readings_per_frame"] == 3 and found["rmse"] <= 0.1
    assert sorted(removal["keep"] + removal["could_go"]) == sorted(NODES)
    assert removal["errors"]["2"] > 0.1 and len(removal["other_periods"]) == 2
    assert found["outcome"] == "suits" and "olling" not in " ".join(found["verdict"])
    assert f"pin: [{', '.join(removal['keep'])}]" in (tmp_path / "r.html").read_text()


def test_no_sensor_goes_if_the_error_cannot_be_met():
    text = replay("--target-error 1e-6 --audit 0 --estimator least_squares --learn 80").stdout
    assert "so no sensor can go" in text and "Could go" not in text and "olling" not in text


def test_watching_saves_nothing_and_a_watching_configuration_asks_what_could_be(tmp_path):
    assert json.loads(replay("--rest none --learn 30 --json").stdout)["outcome"] == "watching"
    (tmp_path / "c.yaml").write_text("sampling: {rest: none, estimator: least_squares}")
    found = json.loads(replay("--config c.yaml --learn 30 --json").stdout)
    assert {way["rest"] for way in found["ways"]} == {"unsubscribed", "slow", "on_change"}


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("--above 1 --below 2", "make below less than above"),
        ("--above nan", "--above: "),
        ("--capacity 2400mAh", "add --message-charge"),
        ("--sleep-current 3", "like 3uA"),
        ("--target-error 1 --audit 0 --rest slow", "leave out --rest"),
    ],
)
def test_flags_that_make_no_sense_are_explained(line, words):
    result = replay(line)
    assert result.exit_code == 2 and words in result.stderr
