"""`replay --report`, and the configuration that it offers."""

import csv
import html
import json
import re
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from gsp_monitor.cli import cli
from gsp_monitor.cli.replay.daemon_config import daemon_config
from gsp_monitor.cli.replay.flags import Flags
from gsp_monitor.cli.replay.trial import load_trial
from gsp_monitor.config.fields import Amount
from gsp_monitor.config.tables import TableOptions
from gsp_monitor.setup.loading import load_setup
from tests.support.daemon import PERIOD, START, field
from tests.web.browser import DESKTOP, PHONE

IDS = ("<script>", "</pre><img src=x>", "007", "no", "null", "a: b, c", "Küche", "s7")


def write_recording(path, ids=IDS, rows=70):
    table = [[START + PERIOD * row, *field(row, ids).values()] for row in range(rows)]
    table[3][1], table[4][2] = "", 999
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([["time", *ids], *table])
    return path


def run(*arguments):
    result = CliRunner().invoke(cli, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def checked(text, folder):
    """The setup of a configuration that has passed `check`, saved in this folder."""
    path = folder / "pasted.yaml"
    path.write_text(text, encoding="utf-8")
    run("check", path)
    return load_setup(path)


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    readings, path = write_recording(folder / "<b>.csv"), folder / "report.html"
    flags = ("--learn", 30, "--budget", 4, "--range", 0, 50, "--json", "--report", path)
    return path, json.loads(run("replay", readings, *flags))


@pytest.mark.parametrize(("width", "scheme"), [(DESKTOP, "light"), (PHONE, "dark")])
def test_it_opens_with_the_verdict_and_keeps_text_as_text(browser, report, width, scheme):
    path, found = report
    browser.open(path.as_uri(), width, scheme)
    assert browser.text("h1") == "Replay of <b>.csv"
    assert browser.texts("#verdict p") == found["verdict"][:2]
    heard, saved, error = browser.texts(".big")
    assert (heard, saved) == ("4 of 8 sensors", "50%")
    assert float(error) == pytest.approx(found["rmse"], rel=0.01)
    assert browser.texts("#budget tbody th") == ["1", "2", "4 (this replay)"]
    assert browser.texts("#budget .own td")[1] == error
    chosen = browser.texts(".map .sampled title")
    assert sorted(chosen) == sorted(f"{node}: chosen" for node in found["sampling_set"])
    assert len(browser.texts(".map .mark")) == len(IDS)
    assert len(browser.texts("#examples .chart .band")) == 2
    assert f"{found['coverage']:.0%} of the readings" in browser.text("#coverage")
    assert "1 reading, of '</pre><img src=x>'" in browser.text("#problems")
    assert browser.texts("img") == [] and browser.is_dark == (scheme == "dark")
    browser.assert_sound()


def test_its_configuration_passes_check_and_asks_for_the_same(report, tmp_path):
    text = re.search(r'<pre id="config".*?>(.*)</pre>', report[0].read_text("utf-8"), re.S)[1]
    setup = checked(html.unescape(text), tmp_path)
    settings = setup.settings
    assert setup.network.nodes == IDS
    assert (settings.period, settings.quantities[0].value_range) == (PERIOD, (0, 50))
    assert (settings.sampling.budget, settings.learning.snapshot_limits) == (Amount(4), (30, 30))


def test_ids_that_fit_no_topic_get_one_topic_for_all(tmp_path):
    ids = ("a+b", "#1", "c")
    trial = load_trial(write_recording(tmp_path / "r.csv", ids), None, Flags(TableOptions()))
    assert checked(daemon_config(trial), tmp_path).network.nodes == ids


def test_sensors_with_topics_of_their_own_are_the_network(tmp_path):
    (tmp_path / "c.yaml").write_text("input: {topics: {a: x/1, b: x/2, absent: x/3}}")
    readings = write_recording(tmp_path / "r.csv", ("a", "b", "c"))
    trial = load_trial(readings, tmp_path / "c.yaml", Flags(TableOptions()))
    assert checked(daemon_config(trial), tmp_path).network.nodes == ("a", "b", "absent")


def test_a_given_configuration_is_kept_but_for_its_broker(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    folder = Path()
    write_recording(tmp_path / "r.csv", ("a", "b", "c"))
    (tmp_path / "nodes.csv").write_text("id;x;y\na;0;0\nb;1,5;0\nc;3;1\n")
    (tmp_path / "edges.csv").write_text("source,target\na,b\nb,c\n")
    (tmp_path / "c.yaml").write_text(
        "network: barn\nmqtt: {host: private.example, username: farmer}\n"
        "graph: {nodes: nodes.csv}\nlearning: {history: r.csv}\nsampling: {budget: 2, pin: [b]}\n"
        'input: {sources: [{topic: "z/{node}", value: t}], period: 2m}\n'
    )
    table, graph = TableOptions(timezone="+02:00"), {"edges": folder / "edges.csv"}
    flags = Flags(table, graph, sampling={"target_error": 1e-5, "method": "iterative"})
    trial = load_trial(folder / "r.csv", folder / "c.yaml", flags)
    text = daemon_config(trial)
    setup = checked(text, tmp_path)
    assert "private" not in text and "farmer" not in text
    assert "beside nodes.csv, edges.csv, r.csv" in text and str(tmp_path) not in text
    for section in ("network", "input", "sampling", "files"):
        assert getattr(setup.config, section) == getattr(trial.config, section)
    assert np.array_equal(setup.network.coordinates, trial.network.coordinates)
    assert setup.network.adjacency.nnz == 4 and setup.quantities[0].history


@pytest.mark.parametrize(
    ("flags", "answer"),
    [((), "too short to tell"), (("--learn", 6, "--range", 0, 50), "cannot tell")],
)
def test_a_replay_without_an_error_still_gets_its_report(tmp_path, flags, answer):
    readings = write_recording(tmp_path / "r.csv", ("a", "b"), rows=9)
    run("replay", readings, *flags, "--report", tmp_path / "r.html")
    assert answer in (tmp_path / "r.html").read_text("utf-8")
