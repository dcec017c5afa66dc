"""The status page of a real daemon, in a browser."""

import re
from dataclasses import replace

import numpy as np
import pytest

from gsp_monitor.engine.outputs import Role
from gsp_monitor.inputs import Network
from gsp_monitor.outputs.recent import RecentFrames
from gsp_monitor.scheduling.devices import Orders
from gsp_monitor.service.broker.embedded import free_port
from gsp_monitor.web.status_page import MOST_ROWS, render_status_page
from tests.support.broker import any_broker, wait_for
from tests.support.daemon import NODES, Rig, View, running, write_config
from tests.support.views import changed, commanded, served
from tests.web.browser import DESKTOP, PHONE

HTTP = {"listen": "127.0.0.1:0"}
IDS = ["<script>", '"><img src=x>', "a-very=long&name" * 8, *NODES[3:]]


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


def page_of(view, *query, **named):
    return render_status_page(view, *view.quantities, *query, **named)


def resized(view, n_nodes):
    """The view of a larger or smaller network, whose last sensor is suspect."""
    points = np.random.default_rng(0).uniform(size=(n_nodes, 2))
    roles = (Role.SAMPLED, *[Role.RESTING] * (n_nodes - 2), Role.SUSPECT)
    tables = {"values": points[:, 0], "stddev": points[:, 1], "measured": points[:, 0] > 0.9}
    last_heard = np.full(n_nodes, view.frame.time)
    nodes = tuple(f"n{index}" for index in range(n_nodes))
    unknown = dict.fromkeys(
        ("graph", "widths", "lacking", "losses", "smallest_offsets", "arriving")
    )
    return changed(
        view,
        network=Network(nodes, points),
        nodes=nodes,
        status=replace(view.status, roles=roles, last_heard=last_heard, **unknown),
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


def test_a_click_on_a_sensor_shows_its_chart_until_it_is_closed(browser, rig):
    def click(selector):
        # In one step, because a refresh may replace the element.
        event = "new MouseEvent('click', {bubbles: true, cancelable: true})"
        browser.evaluate(f"document.querySelector(arguments[0]).dispatchEvent({event})", selector)

    browser.open(url_of(rig), PHONE)
    browser.evaluate("window.stayed = true")
    for selector, node in ((".map a[href*=long] path", IDS[2]), ("th a[href*=img]", IDS[1])):
        click(selector)
        wait_for(lambda node=node: browser.text("#detail h2").startswith(node))
    assert browser.texts("#detail .legend li") == ["reading", "estimate", "95% interval"]
    frames = rig.play().traffic.frames
    wait_for(lambda: f"of the last {frames} frames" in browser.text("#detail"))
    assert browser.text(".map .chosen title").startswith(IDS[1]) and browser.texts("img") == []
    browser.assert_sound()
    click("#detail a")
    wait_for(lambda: browser.texts("#detail *") == [])
    assert browser.evaluate("window.stayed")
    browser.open(url_of(rig) + "?sensor=<img>")
    assert "No sensor has the id “<img>”" in browser.text("#detail")


def test_the_keyboard_and_the_history_work_and_a_refresh_keeps_links_and_selections(browser, rig):
    def chart_is(text):
        wait_for(lambda: browser.text("#detail h2").startswith(text) and bool(text) == is_open())

    def is_open():
        return bool(browser.texts("#detail *"))

    browser.open(url_of(rig))
    link = browser.session.find_element("css selector", "th a[href*=s5]")
    browser.evaluate("getSelection().selectAllChildren(document.querySelector('#heading p'))")
    selected, table = browser.evaluate("getSelection().toString()"), browser.text("#sensors")
    rig.play()
    wait_for(lambda: browser.text("#sensors") != table)
    assert browser.evaluate("getSelection().toString()") == selected
    link.click()  # which fails if the refresh has replaced it
    chart_is("s5")
    browser.session.find_element("name", "find").send_keys("\n")
    assert is_open()
    browser.session.find_element("tag name", "body").send_keys("\ue00c")  # Escape
    chart_is("")
    assert browser.evaluate("document.activeElement.innerText") == "s5"
    browser.session.back()
    chart_is("s5")


@pytest.mark.parametrize("width", [DESKTOP, PHONE])
def test_it_shows_what_devices_were_told_and_who_obeys(browser, rig, width):
    view, recent = View.of(commanded(rig.view)), RecentFrames(len(IDS))
    recent.snapshot(view.status.widths)
    for step, measured in enumerate((True, False, False)):
        recent.add(replace(view.frame, time=60.0 * step, measured=np.full(len(IDS), measured)))
    with served(changed(view, recent=recent.snapshot(None))) as address:
        browser.open(f"http://{address}/?sensor=s3", width)
        summary, detail = browser.text("#summary"), browser.text("#detail")
        assert "6 on change, 3 less often, 3 every reading." in summary
        assert re.search(r"Transmissions saved\s+40%\s+Not transmitted .* 9 commands", summary)
        assert "their commands: s6, <i>twin" in browser.text("#problems")
        assert "Heard in 1 of the last 3 frames" in detail and "band of its silence" in detail
        assert "on moving by 0.400 <b>C, or after 50 min" in detail
        columns = ("th", "td:nth-child(5)", "td:nth-child(6)")
        nodes, reports, obeys = (browser.texts(f"#sensors tbody {cell}") for cell in columns)
        assert set(nodes[:3]) == {IDS[1], IDS[2], "s6"} and obeys.count("no") == 3
        told = dict(zip(nodes, reports, strict=True))
        assert (told["s3"][:5], told["s7"], told["s9"]) == ("±0.40", "every 5 min", "always")
        browser.assert_sound()


def test_it_says_when_the_broker_or_the_daemon_is_gone(browser, tmp_path):
    config = write_config(tmp_path, free_port(), http={"listen": f"127.0.0.1:{free_port()}"})
    with Rig(config, None) as rig:
        browser.open(url_of(rig))
        assert "not connected" in browser.text("#problems")
        assert "Waiting for the first reading" in browser.text("#summary")
        assert browser.texts(".big") == ["Learning", "0%", "unknown"]
        browser.assert_sound()
    wait_for(lambda: "cannot be reached" in browser.text("#unreachable:not([hidden])"))
    assert browser.text("#unreachable").endswith(" UTC.")
    assert browser.session.title == "net: unreachable · gsp-monitor"
    with Rig(config, None):
        wait_for(lambda: browser.texts("#unreachable[hidden]"))


@pytest.mark.parametrize("n_nodes", [2, 10_000])
def test_any_size_stays_light_and_shows_trouble_first(rig, n_nodes):
    view = resized(rig.view, n_nodes)
    page = page_of(view)
    rows = re.findall(r"</svg>(n\d+)</a>", page)
    assert rows[0] == f"n{n_nodes - 1}" and len(rows) == min(n_nodes, MOST_ROWS)
    assert len(page) < 1_000_000 and page.count("<") < 10_000
    assert f"n{n_nodes - 2}</a>" in page_of(view, f"n{n_nodes - 2}")


def test_targets_savings_and_problems_are_said(rig):
    view = rig.view
    status = replace(view.status, target_error=0.01, target_met=False, calibrated=False)
    page = page_of(
        changed(
            view,
            status=replace(status, fitting=True, fit_problem="its process was killed"),
            link=replace(view.link, silence=7200),
            state_problem="the disk is full",
        )
    )
    for text in (
        "target 0.01 missed",
        'class="line goal"',
        "model's own opinion",
        "fitting a model",
        "its process was killed",
        "No message has arrived for 2 h",
        "the disk is full",
    ):
        assert text in page


@pytest.mark.parametrize(("silence", "alarming"), [(5000, False), (7000, True)])
def test_silence_is_no_problem_while_every_device_may_rest(rig, silence, alarming):
    view, orders = rig.view, Orders(np.full(len(IDS), 3000.0), np.ones(len(IDS)))
    status, link = replace(view.status, orders=orders), replace(view.link, silence=silence)
    page = page_of(changed(view, status=status, link=link))
    assert ("No message has arrived" in page) == alarming


@pytest.mark.parametrize("value", [0.0, 1e30, -1e-30, np.nan])
def test_odd_values_and_a_clock_that_went_back_are_drawn(rig, value):
    view, recent = rig.view, RecentFrames(len(IDS))
    recent.add(frame := replace(view.frame, values=np.full(len(IDS), value)))
    odd = changed(
        view,
        frame=frame,
        recent=recent.snapshot(None),
        status=replace(view.status, energies=np.full(len(IDS), abs(value)), margin=np.inf),
        errors=(*view.errors, (0.0, view.frame.error)),
    )
    paths = re.findall(r' d="([^"]*)"', page_of(odd, sensor="s3"))
    assert len(paths) > len(IDS) and not re.search("nan|inf", "".join(paths))
