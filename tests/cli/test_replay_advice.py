"""What `replay` and its report advise: the way of resting, thresholds, and the configuration."""

import csv
import html
import json
import re
from dataclasses import replace

import numpy as np
import pytest

from gsp_monitor.cli.replay.daemon_config import daemon_config
from gsp_monitor.cli.replay.flags import Flags
from gsp_monitor.cli.replay.trial import load_trial
from gsp_monitor.config.fields import Amount
from gsp_monitor.config.tables import TableOptions
from gsp_monitor.engine.replay.scoring import score
from gsp_monitor.web.verdict import judge
from tests.support.daemon import PERIOD, START
from tests.support.fleet import weather
from tests.web.test_report import checked, run

IDS, ROWS, LEARN = ("a", "b", "c", "d"), 50, 12
TRUTH = weather(ROWS)[:, ::3]


def write_table(path, values=TRUTH, step=PERIOD):
    rows = ([START + step * row, *cells] for row, cells in enumerate(values.tolist()))
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([["time", *IDS], *rows])
    return path


def part(page, element, name):
    return html.unescape(re.search(f'<{element} id="{name}".*?>(.*?)</{element}>', page, re.S)[1])


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("private")


@pytest.fixture(scope="module")
def advice(folder):
    """The JSON and the report of a replay with no sampling option, all paths being absolute."""
    readings = write_table(folder / "r.csv")
    readings.write_text(readings.read_text() + "total,1,2,3,4\n")
    (folder / "nodes.csv").write_text("id,x,y\na,0,0\nb,0,1\nc,1,1\nd,,\n")
    (folder / "c.yaml").write_text(f"graph: {{nodes: nodes.csv}}\nstate_dir: {folder}/state")
    flags = ("--config", folder / "c.yaml", "--learn", LEARN, "--report", folder / "r.html")
    found = json.loads(run("replay", readings, *flags, "--json"))
    return found, (folder / "r.html").read_text("utf-8")


def test_each_way_is_tried_and_the_best_gets_a_configuration(advice, folder):
    found, page = advice
    errors = {way["rest"]: way["rmse"] for way in found["ways"]}
    assert errors.keys() == {"unsubscribed", "slow", "on_change"}
    assert list(errors) == sorted(errors, key=errors.get) and next(iter(errors)) == "on_change"
    assert "<code>on_change</code>" in part(page, "section", "verdict")
    assert part(page, "pre", "best-config") == found["best_config"]
    sampling = checked(found["best_config"], folder).config.sampling
    assert sampling.rest == "on_change"
    assert sampling.budget.number == pytest.approx(100 * found["readings_per_frame"] / 4, abs=1)


def test_a_report_names_files_but_no_folder(advice, folder):
    found, page = advice
    assert sum(str(folder) in note for note in found["notes"]) == 2
    assert "<li>r.csv, line 52" in page and "<li>nodes.csv" in page
    assert folder.name not in page


def test_the_thresholds_to_set_by_hand_take_as_many_messages(advice):
    found, page = advice
    rows = re.findall(r'<th>(\w)</th><td class="n">([\d.]+)', part(page, "section", "by-hand"))
    assert tuple(node for node, _ in rows) == IDS
    thresholds, last, sent = np.array([float(text) for _, text in rows]), TRUTH[LEARN - 1], 0
    for readings in TRUTH[LEARN:]:
        moved = np.abs(readings - last) >= thresholds
        last, sent = np.where(moved, readings, last), sent + moved.sum()
    assert sent / (ROWS - LEARN) == pytest.approx(found["readings_per_frame"], rel=0.1)
    assert "a heartbeat of 50m" in page


def test_not_subscribed_is_kept_apart_from_not_transmitted(advice, tmp_path):
    found, page = advice
    assert found["not_subscribed"] == pytest.approx(found["share_saved"])
    assert (found["not_transmitted"], found["commands_sent"]) == (0, 0)
    assert "<h2>Not subscribed</h2>" in page and "<h2>Not transmitted</h2>" not in page

    flags = ("--learn", LEARN, "--rest", "on_change", "--budget", 1, "--json")
    found = json.loads(run("replay", write_table(tmp_path / "r.csv"), *flags))
    commands = found["commands_sent"] / TRUTH[LEARN:].size
    assert commands > 0 and found["not_subscribed"] == 0 and found["ways"] == []
    assert found["not_transmitted"] == pytest.approx(found["share_saved"] - commands)


@pytest.fixture(scope="module")
def played(folder):
    flags = Flags(TableOptions(), sampling={"budget": Amount(2)}, learn=LEARN)
    return load_trial(write_table(folder / "plain.csv"), None, flags).run("")[0]


@pytest.mark.parametrize(("heard", "said"), [(2.1, False), (2.5, True)])
def test_a_verdict_owns_up_to_a_missed_budget(played, heard, said):
    cautions = judge(played, replace(score(played), readings_per_frame=heard), "").cautions
    assert any("more messages than the budget" in text for text in cautions) == said


def test_a_verdict_says_so_when_a_stock_threshold_does_better(played):
    result = replace(score(played), rmse=1.0, mean_rmse=9.0)

    def verdict(stock, polling):
        found = judge(played, replace(result, on_change_rmse=stock, round_robin_rmse=polling), "")
        return found.outcome, "Try --rest on_change" in found.judgement

    assert verdict(stock=1.1, polling=2.0) == ("suits", False)
    assert verdict(stock=0.9, polling=2.0) == ("on_change_better", True)
    assert verdict(stock=0.9, polling=1.0) == ("polling_as_good", True)


@pytest.mark.parametrize(
    ("payload", "rest"), [("{interval}", "on_change"), ("{interval} {threshold}", "slow")]
)
def test_commands_that_do_not_fit_the_way_give_place_to_an_example(tmp_path, payload, rest):
    (tmp_path / "c.yaml").write_text(
        f'commands: {{topic: "set/{{node}}", payload: "{payload}",'
        " normal_interval: 1m, resting_interval: 7m}"
    )
    flags = Flags(TableOptions(), sampling={"rest": rest})
    trial = load_trial(write_table(tmp_path / "r.csv"), tmp_path / "c.yaml", flags)
    assert checked(daemon_config(trial), tmp_path).settings.heartbeat == 420


@pytest.mark.parametrize(
    ("keys", "noted"),
    [("period: 1m", True), ("period: 5m", False), ("period: 1m, hold: 6m", False)],
)
def test_frames_that_are_mostly_empty_are_named_as_the_cause(tmp_path, keys, noted):
    readings = write_table(tmp_path / "r.csv", TRUTH[:2], step=5 * PERIOD)
    (tmp_path / "c.yaml").write_text(f"input: {{{keys}}}")
    text = " ".join(run("replay", readings, "--config", tmp_path / "c.yaml").split())
    assert ("are empty. In a configuration, set input.period" in text) == noted


@pytest.mark.parametrize("shape", ["wide", "long"])
@pytest.mark.parametrize(
    ("cell", "held"), [("", "2.0"), ("unavailable", ""), ("Unavailable", ""), ("offline", "")]
)
def test_unavailable_ends_a_hold(tmp_path, shape, cell, held):
    cells = enumerate(["1", "2", cell, "", "3"])
    if shape == "wide":
        text = "time,a,b\n" + "".join(f"{60 * row},{c},{row}\n" for row, c in cells)
    else:
        text = "time,node,value\n" + "".join(f"{60 * n},a,{c}\n{60 * n},b,{n}\n" for n, c in cells)
    (tmp_path / "r.csv").write_text(text)
    (tmp_path / "c.yaml").write_text("input: {hold: 1h}")
    run("replay", tmp_path / "r.csv", "--config", tmp_path / "c.yaml", "--output", tmp_path / "o")
    with (tmp_path / "o").open() as file:
        values = [row["value"] for row in csv.DictReader(file) if row["node"] == "a"]
    assert values == ["1.0", "2.0", held, held, "3.0"]
