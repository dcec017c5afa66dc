"""`gsp-monitor fill`, and `replay --revised`."""

import csv
import json

import numpy as np
import pytest

from tests.cli.test_replay import write_table
from tests.service.test_store import command
from tests.support.daemon import PERIOD, START
from tests.support.fields import field, network_of

TRUTH = field(network_of(12), 300, memory=0.95, own=0.5)


def table_in(path, column):
    rows = csv.DictReader(path.read_text().splitlines())
    return np.array([row[column] for row in rows]).reshape(-1, 12)


@pytest.mark.parametrize(
    ("kind", "truth", "most"),
    [
        ("level", TRUTH, 0.15),
        ("angle", (TRUTH - 20) * 20 % 360, 3),
        ("counter", TRUTH.cumsum(0), 0.3),
    ],
)
def test_gaps_and_missing_rows_are_filled(tmp_path, kind, truth, most):
    hidden = np.random.default_rng(0).random(truth.shape) < 0.1
    hidden[[0, -1]], hidden[100] = False, True
    times, holed = START + PERIOD * np.arange(300), np.where(hidden, np.nan, truth)
    path = write_table(tmp_path / "r.csv", np.delete(holed, 100, 0), np.delete(times, 100))
    result = command("fill", path, "--kind", kind, "--output", output := tmp_path / "f.csv")
    assert f"Filled {hidden.sum()} gaps." in result.stdout
    assert kind == "counter" or "hidden readings the error" in result.stdout
    assert ((table_in(output, "source") == "estimated") == hidden).all()
    misses = (table_in(output, "value").astype(float) - truth + 180) % 360 - 180
    assert np.abs(misses[~hidden]).max() < 1e-9 and np.sqrt(np.mean(misses[hidden] ** 2)) < most


def test_replay_writes_and_scores_the_revised_values(tmp_path):
    path, output = write_table(tmp_path / "r.csv", TRUTH), tmp_path / "o.csv"
    flags = "--rest", "slow", "--budget", "25%", "--learn", 100, "--json", "--revised"
    result = json.loads(command("replay", path, *flags, "--output", output).stdout)
    unread = table_in(output, "source") != "measured"
    misses = (table_in(output, "value").astype(float) - TRUTH)[unread]
    assert np.sqrt(np.mean(misses**2)) == pytest.approx(result["revised_rmse"])
    assert result["revised_rmse"] < min(result["rmse"], result["baselines"]["straight_lines"])
