"""`replay` and `decode` with several quantities, and with kinds."""

import csv
import html
import json
import re
import shlex

import pytest
from click.testing import CliRunner

from gsp_monitor.cli import cli
from tests.support.daemon import PERIOD, START
from tests.support.fleet import weather

NODES = [f"s{index}" for index in range(4)]
WARMTH = weather(50)[:, :4]
RAIN = (weather(50, seed=1)[:, :4] - 18).cumsum(axis=0).round(2)
BOTH = "replay log.csv --field warmth --field rain --learn 30"


@pytest.fixture(autouse=True)
def log(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with (tmp_path / "log.csv").open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["time", "node", "warmth", "rain"])
        for row in range(50):
            cells = zip(NODES, WARMTH[row], RAIN[row] if row else [""] * 4, strict=True)
            writer.writerows([START + PERIOD * row, *each] for each in cells)


def run(line):
    return CliRunner().invoke(cli, shlex.split(line), catch_exceptions=False)


def test_several_fields_share_a_schedule_and_the_hint_on_a_counter_works(tmp_path):
    [advice] = re.findall(
        r"rain: the readings only rise.*use (--kind \S+)", run(f"{BOTH} --budget 2").stderr
    )
    result = run(f"{BOTH} --budget 2 {advice} --json --output out.csv")
    assert "only rise" not in result.stderr
    warmth, rain = json.loads(result.stdout)["quantities"].values()
    assert warmth["readings_per_frame"] == rain["readings_per_frame"] == 2
    rows = list(csv.DictReader((tmp_path / "out.csv").open()))
    totals = [float(r["value"]) for r in rows[8:] if (r["node"], r["quantity"]) == ("s3", "rain")]
    assert len(totals) == 49 and totals == sorted(totals)


def test_the_report_has_each_quantity_and_a_configuration_that_works(tmp_path):
    assert (
        run(f"{BOTH} --budget 50% --kind rain=counter --rest on_change --report r.html").exit_code
        == 0
    )
    page = (tmp_path / "r.html").read_text()
    assert page.count('class="verdict ') == 2
    ids = re.findall(r'<(?:section|div|pre) id="([^"]+)"', page)
    assert len(ids) == len(set(ids))
    config = re.search(r'<pre id="config"[^>]*>(.*?)</pre>', page, re.DOTALL)[1]
    (tmp_path / "c.yaml").write_text(html.unescape(config))
    assert "rain: rain, a counter" in run("check c.yaml").output
    decoded = run("""decode c.yaml sensors/s1/value '{"warmth": 20, "rain": 7}'""").stdout
    found = [(each["quantity"], each["value"]) for each in map(json.loads, decoded.splitlines())]
    assert found == [("warmth", 20), ("rain", 7)]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--range 0 50", "--range is in one quantity's unit"),
        ("--kind snow=counter", "'snow', which is not replayed"),
        ("--kind total", "use level, counter or angle"),
    ],
)
def test_flags_that_do_not_fit_several_quantities_are_refused(flags, message):
    result = run(f"{BOTH} {flags}")
    assert result.exit_code == 2 and message in result.output
