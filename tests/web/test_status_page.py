"""The status page of a real daemon, in a browser."""

import re
from dataclasses import replace

import numpy as np
import pytest

from gsp_monitor.engine.inputs import Network
from gsp_monitor.engine.outputs import Role
from gsp_monitor.outputs.view import Savings
from gsp_monitor.service.broker.embedded import free_port
from gsp_monitor.web.status_page import MOST_ROWS, render_status_page
from tests.support.broker import any_broker, wait_for
from tests.support.daemon import NODES, Rig, running, write_config
from tests.web.browser import DESKTOP, PHONE

HTTP = {"listen": "127.0.0.1:0"}
IDS = ["<script>", '"><img src=x>', "a-very-long-name" * 8, *NODES[3:]]


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    folder = tmp_path_factory.mktemp("page")
    sections = {"http": HTTP, "graph": {"nodes": IDS}, "input": {"unit": "<b>C"}}
    with any_broker(folder) as broker, running(folder, broker, **sections) as rig:
        rig.send([("sensors/<script>", "</p><script>alert(1)</script>")])
        rig.learn()
        rig.play(10)
        yield rig


def url_of(rig):
    return f"http://{rig.daemon.http_address}/"


def resized(view, n_nodes):
    """The view of a larger or smaller network, whose last sensor is suspect."""
    points = np.random.default_rng(0).uniform(size=(n_nodes, 2))
    roles = (Role.SAMPLED, *[Role.RESTING] * (n_nodes - 2), Role.SUSPECT)
    tables = {"values": points[:, 0], "stddev": points[:, 1], "measured": points[:, 0] > 0.9}
    last_heard = np.full(n_nodes, view.frame.time)
    return replace(
        view,
        network=Network(tuple(f"n{index}" for index in range(n_nodes)), points),
        status=replace(view.status, roles=roles, last_heard=last_heard, graph=None),
        frame=replace(view.frame, **tables),
    )


@pytest.mark.parametrize(("width", "scheme"), [(DESKTOP, "light"), (PHONE, "dark")])
def test_it_shows_the_daemon_and_keeps_text_as_text(browser, rig, width, scheme):
    browser.open(url_of(rig), width, scheme)
    phase, saved, error = browser.texts(".big")
    assert (phase, saved) == ("Sampling", "58%")
    assert float(error.removesuffix(" <b>C")) == pytest.approx(
        rig.view.frame.error.expected_rmse, rel=0.01
    )
    assert sorted(browser.texts("#sensors tbody th")) == sorted(IDS)
    assert (len(browser.texts("tr.measured")), len(browser.texts("tr.estimated"))) == (5, 7)
    marks = [len(browser.texts(f".map .{role}")) for role in ("sampled", "audited", "resting")]
    assert marks == [4, 1, 7]
    assert "<script>: " in browser.text(".map title")
    assert "found by audits" in browser.text("#error")
    assert "recovered support" in browser.text("#spectrum")
    assert "sampling 4 of 12" in browser.text("#events")
    assert "</p><script>alert(1)" in browser.text("#drops")
    assert browser.texts("img") == [] and browser.is_dark == (scheme == "dark")
    browser.assert_sound()


def test_it_refreshes_and_finds_without_loading_anew(browser, rig):
    browser.open(url_of(rig))
    browser.evaluate("window.stayed = true")
    before = browser.text("#heading")
    rig.play()
    wait_for(lambda: browser.text("#heading") != before)
    browser.session.find_element("name", "find").send_keys("<SCR")
    wait_for(lambda: browser.texts("#sensors tbody th") == ["<script>"])
    assert browser.evaluate("window.stayed && document.activeElement.value") == "<SCR"


def test_it_says_when_the_broker_or_the_daemon_is_gone(browser, tmp_path):
    config = write_config(tmp_path, free_port(), http={"listen": f"127.0.0.1:{free_port()}"})
    with Rig(config, None) as rig:
        browser.open(url_of(rig))
        assert "not connected" in browser.text("#problems")
        assert "Waiting for the first reading" in browser.text("#summary")
        assert browser.texts(".big") == ["Learning", "0%", "unknown"]
        browser.assert_sound()
    wait_for(lambda: "cannot be reached" in browser.text("#unreachable:not([hidden])"))
    with Rig(config, None):
        wait_for(lambda: browser.texts("#unreachable[hidden]"))


@pytest.mark.parametrize("n_nodes", [2, 10_000])
def test_any_size_stays_light_and_shows_trouble_first(rig, n_nodes):
    view = resized(rig.view, n_nodes)
    page = render_status_page(view)
    rows = re.findall(r"</svg>(n\d+)</th>", page)
    assert rows[0] == f"n{n_nodes - 1}" and len(rows) == min(n_nodes, MOST_ROWS)
    assert len(page) < 1_000_000 and page.count("<") < 10_000
    assert f"n{n_nodes - 2}</th>" in render_status_page(view, f"n{n_nodes - 2}")


def test_targets_savings_and_problems_are_said(rig):
    view = rig.view
    page = render_status_page(
        replace(
            view,
            status=replace(view.status, target_error=0.01, target_met=False, calibrated=False),
            savings=Savings(not_transmitted=0.4, slowed=("s3",), ignoring=("s4",)),
            link=replace(view.link, silence=7200),
            state_problem="the disk is full",
        )
    )
    for text in (
        "target 0.01 missed",
        'class="line goal"',
        "model's own opinion",
        "40% are not transmitted",
        "their commands: s4",
        "No message has arrived for 2 h",
        "the disk is full",
    ):
        assert text in page


@pytest.mark.parametrize("value", [0.0, 1e30, -1e-30, np.nan])
def test_odd_values_and_a_clock_that_went_back_are_drawn(rig, value):
    view = rig.view
    odd = replace(
        view,
        frame=replace(view.frame, values=np.full(len(IDS), value)),
        status=replace(view.status, energies=np.full(len(IDS), abs(value)), margin=np.inf),
        errors=(*view.errors, (0.0, view.frame.error)),
    )
    paths = re.findall(r' d="([^"]*)"', render_status_page(odd))
    assert len(paths) > len(IDS) and not re.search("nan|inf", "".join(paths))
