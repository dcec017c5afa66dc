"""`gsp-monitor health`, as a user runs it."""

import json

import numpy as np
import pytest
from click.testing import CliRunner

from gsp_monitor.cli import cli
from tests.health.test_checks import ROWS, spoiled

NAMES = ["<b>cellar</b>" if node == 3 else f"s{node}" for node in range(6)]


@pytest.fixture
def readings(tmp_path):
    table = np.column_stack([1.7e9 + 3600 * np.arange(ROWS), spoiled(lambda x, t: x + 4, 6)])
    header = ",".join(["time", *NAMES])
    np.savetxt(path := tmp_path / "r.csv", table, "%.2f", ",", header=header, comments="")
    return path


def health(*arguments):
    return CliRunner().invoke(cli, ["health", *map(str, arguments)])


def test_it_prints_and_draws_the_findings(readings):
    result = health(readings, "--report", report := readings.with_suffix(".html"))
    assert result.stdout.startswith("1 of 6 sensors needs attention")
    assert "<b>cellar</b> has read 4.0 high since about 11 December 2023" in result.stdout
    page = report.read_text()
    assert "<b>cellar" not in page and "&lt;b&gt;cellar" in page
    assert page.count('class="chart"') == 2


def test_its_json_has_the_documented_keys(readings):
    document = json.loads(health(readings, "--json", "--learn", 400).stdout)
    [finding] = document["findings"]
    keys = ["node", "quantity", "kind", "since", "noticed", "until", "size", "message"]
    assert list(finding) == keys
    assert finding["since"].startswith("2023-12-11T") and finding["until"] is None
    assert list(document["smallest_offsets"]) == NAMES


def test_a_tolerance_above_the_offset_leaves_no_finding(readings):
    assert health(readings, "--tolerance", 5).stdout.startswith("No fault is open")


def test_the_report_does_not_overwrite_the_recording(readings):
    result = health(readings, "--report", readings)
    assert result.exit_code == 2 and "is also an input" in result.stderr
