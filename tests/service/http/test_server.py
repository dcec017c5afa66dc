"""The HTTP routes, the metrics, `gsp-monitor status`, and the manual's lists of them."""

import json
import re
import select
import socket
import subprocess
import sys
from contextlib import ExitStack, suppress
from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner
from prometheus_client.parser import text_string_to_metric_families

from gsp_monitor.cli import cli
from gsp_monitor.config.service import HttpConfig
from gsp_monitor.devices.readings import Reason
from gsp_monitor.engine.outputs import Refusal
from gsp_monitor.errors import RunError
from gsp_monitor.estimation.calibration import STALE_FRAMES
from gsp_monitor.events import EventKind
from gsp_monitor.outputs.view import RETAINED
from gsp_monitor.service.broker import inbox, outbox
from gsp_monitor.service.broker.embedded import free_port
from gsp_monitor.service.http import server as http
from gsp_monitor.service.http.metrics import render_metrics
from tests.support.broker import TIMEOUT, any_broker, wait_for
from tests.support.daemon import (
    ERROR,
    EVENTS,
    PERIOD,
    SIGNAL,
    STATUS,
    Rig,
    get,
    running,
    write_config,
)
from tests.support.reference import ROOT
from tests.support.tools import tool
from tests.support.views import changed, commanded, served

DOCS = ROOT / "docs"
HTTP = {"listen": "127.0.0.1:0"}


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    """A daemon that is sampling, with every output turned on."""
    folder = tmp_path_factory.mktemp("http")
    sections = {
        "http": {**HTTP, "per_sensor_metrics": True},
        "input": {"unit": "°C"},
        "output": {"home_assistant": True},
    }
    with any_broker(folder) as broker, running(folder, broker, **sections) as rig:
        rig.send([("sensors/s1", "\x1b[31m")])
        rig.learn()
        rig.play(30)
        yield rig


@pytest.fixture(scope="module")
def commanding(rig):
    """The address of a daemon that commands its devices, and whose fit is being tried again."""
    view = commanded(rig.view)
    status = replace(view.quantities[0].status, fitting=True, fit_problem="fitting a model failed")
    with served(changed(view, status=status), per_sensor_metrics=True) as address:
        yield address


def metrics_of(address):
    code, text = get(address, "/metrics")
    assert code == 200
    samples = [s for family in text_string_to_metric_families(text) for s in family.samples]
    ours = [sample for sample in samples if sample.name.startswith("gsp_monitor_")]
    assert all(sample.labels.pop("network") == "net" for sample in ours)
    return {
        " ".join([s.name.removeprefix("gsp_monitor_"), *s.labels.values()]): s.value for s in ours
    }


def test_metrics_say_what_happened(rig):
    metrics = metrics_of(rig.daemon.http_address)
    frames = len(rig.published(SIGNAL, rig.view.traffic.frames))
    assert (metrics["phase sampling"], metrics["phase learning"], metrics["connected"]) == (1, 0, 1)
    assert (metrics["sampling_set_size"], metrics["sensors sampled"], metrics["nodes"]) == (
        4,
        4,
        12,
    )
    assert metrics["frames_total"] == metrics["frame_latency_seconds_bucket +Inf"] == frames
    assert metrics["readings_accepted_total"] == 20 * 12 + (frames - 20) * 5
    assert metrics["messages_received_total"] == metrics["readings_accepted_total"] + 1
    assert metrics["audit_rmse"] == rig.published(ERROR, frames - 20)[-1]["audit_rmse"]
    assert metrics["readings_not_needed_ratio"] == pytest.approx(7 / 12, abs=0.1)
    assert metrics["sensor_value s0"] == pytest.approx(rig.peer.json(SIGNAL)[-1]["values"]["s0"])
    assert "readings_not_transmitted_ratio" not in metrics
    assert (metrics["fitting"], metrics["last_fit_successful"]) == (0, 1)
    assert not [name for name in metrics if re.search("told|threshold|interval|obeys", name)]


def test_metrics_say_what_devices_were_told_and_who_obeys(rig, commanding):
    metrics = metrics_of(commanding)
    told = [metrics[f"sensors_told {rule}"] for rule in ("threshold", "interval", "every_reading")]
    assert told == [6, 3, 3] and metrics["devices_ignoring"] == 2
    spread = [metrics[f"threshold {statistic}"] for statistic in ("min", "median", "max")]
    assert spread == pytest.approx([0.1, 0.3, 0.6])
    assert (metrics["sensor_threshold s3"], metrics["sensor_interval_seconds s7"]) == (0.4, 300)
    assert metrics["sensor_silence_band s11"] == 0.25 and "sensor_threshold s7" not in metrics
    obeys = [metrics.get(f"sensor_obeys s{index}") for index in (0, 1, 2, 6, 7, 9)]
    assert obeys == [1, 0, 0, 0, 1, None]
    assert (metrics["fitting"], metrics["last_fit_successful"]) == (1, 0)
    assert b"node=" not in render_metrics(commanded(rig.view))


def test_promtool_accepts_the_metrics(commanding):
    tool("promtool")
    text = get(commanding, "/metrics")[1]
    check = subprocess.run(
        ["promtool", "check", "metrics"], input=text, capture_output=True, text=True
    )
    assert check.returncode == 0, check.stderr


def test_the_manual_lists_exactly_the_metrics(rig):
    served = re.findall(r"# TYPE (gsp_monitor_\w+)", get(rig.daemon.http_address, "/metrics")[1])
    listed = re.findall(r"^\| `(gsp_monitor_\w+)`", (DOCS / "metrics.md").read_text(), re.M)
    assert sorted(listed) == sorted(served)


def test_the_manual_lists_every_topic_field_event_and_reason(rig):
    outputs, operation = ((DOCS / f"{name}.md").read_text() for name in ("outputs", "operation"))
    topics = {message.topic.split("/")[2] for message in rig.peer.messages}
    assert topics | {"relearn", "accept"} == set(
        re.findall(r"^\| \[?`gsp/<network>/(\w+)", outputs, re.M)
    )
    for topic in (SIGNAL, ERROR, STATUS, EVENTS, "gsp/net/node/s0"):
        assert [key for key in rig.peer.json(topic)[-1] if f"`{key}`" not in outputs] == []
    assert [kind for kind in EventKind if f"`{kind}`" not in outputs] == []
    reasons = [*Reason, *Refusal, RETAINED, inbox.INBOX_FULL, *outbox.LOSS_REASONS]
    assert [reason for reason in reasons if f"`{reason}`" not in operation] == []


def test_routes(rig):
    address = rig.daemon.http_address
    assert get(address, "/-/healthy") == (200, "healthy\n")
    assert get(address, "/-/ready?probe") == (200, "ready\n")
    assert get(address, "/metrics", "HEAD") == (200, "")
    assert get(address, "/healthz")[0] == 404
    assert get(address, "/api/status", "POST")[0] == 501
    status = json.loads(get(address, "/api/status")[1], parse_constant=pytest.fail)
    assert (status["phase"], status["problems"], status["nodes"]) == ("sampling", [], 12)


def test_the_status_page_is_served(rig):
    code, page = get(rig.daemon.http_address, "/")
    assert code == 200 and "<h1>net</h1>" in page and "s11</a>" in page
    found = get(rig.daemon.http_address, "/?find=S1")[1]
    assert re.findall(r"</svg>(s\d+)</a>", found) and "s2</a>" not in found


def test_the_page_is_drawn_once_a_snapshot_and_not_while_resting(rig, monkeypatch):
    drawn = []

    def render(view, quantity, *query):
        drawn.append(view)
        return str(len(drawn))

    monkeypatch.setattr("gsp_monitor.web.status_page.render_status_page", render)
    monkeypatch.setattr(http, "PAGE_REST", 0)
    service = http.HttpService(rig.view)

    def look():
        return service.respond("/").body

    assert [look(), look()] == [b"1", b"1"]
    monkeypatch.setattr(http.time, "thread_time", iter((0, 1)).__next__)
    monkeypatch.setattr(http, "PAGE_REST", 3600)
    monkeypatch.setattr(http, "LONGEST_PAGE_REST", 3600)
    for _ in range(2):
        service.show(replace(service.view))
        assert look() == b"2"


def test_the_daemon_loads_no_template_code_until_somebody_looks():
    code = "import sys, gsp_monitor.cli.run, gsp_monitor.service.daemon; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "gsp_monitor.service.http.server" in modules
    assert not {"jinja2", "networkx", "tqdm"}.intersection(modules)


def test_idle_clients_are_limited_and_hold_nothing_up(rig, monkeypatch):
    monkeypatch.setattr(http._Handler, "timeout", None)  # so that only the limit can hang up
    monkeypatch.setattr(http, "CLIENT_TIMEOUT", 10 * TIMEOUT)
    address = rig.daemon.http_address
    with ExitStack() as stack:
        clients = [
            stack.enter_context(socket.create_connection((address.host, address.port)))
            for _ in range(http.MAX_CLIENTS + 1)
        ]
        turned_away = select.select(clients, [], [], TIMEOUT)[0]
        assert turned_away[0].recv(1) == b""
        assert rig.daemon.settle().connected
        assert get(address, "/-/healthy")[0] == 200


def test_a_request_that_trickles_in_has_a_deadline(rig, monkeypatch):
    monkeypatch.setattr(http, "CLIENT_TIMEOUT", 0.1)
    address = rig.daemon.http_address

    def is_hung_up():
        with suppress(OSError):
            return not client.send(b"G")
        return True

    with socket.create_connection((address.host, address.port)) as client:
        wait_for(is_hung_up)


def test_the_status_command(rig):
    result = CliRunner().invoke(cli, ["status", str(rig.daemon.http_address)])
    assert result.exit_code == 0
    assert re.search(r"Phase +sampling.*\nSampling +4: s\d.*\nError +0\.\d+ °C", result.output)
    assert "58% not subscribed" in result.output
    assert "sensors/s1" in result.output and "\x1b" not in result.output
    url = f"http://{rig.daemon.http_address}/"
    assert json.loads(CliRunner().invoke(cli, ["status", url, "--json"]).output)["network"] == "net"


def test_the_status_command_says_what_devices_were_told_and_who_obeys(rig, commanding):
    output = CliRunner().invoke(cli, ["status", str(commanding), "--sensors"]).output
    for line in (
        "Problem +fitting a model failed",
        "Fitting +a model",
        "Readings .*40% not transmitted",
        "Thresholds +6 sensors: 0.100 °C to 0.600 °C, median 0.300 °C",
        "Heartbeats +6 sensors: 50 min",
        "Intervals +3 sensors: 2 min to 10 min, median 5 min",
        "Commands +9 slow",
        "Not obeying +s6, <i>twin",
        "s2 +0.200 °C +50 min +0.200 °C +NO +<i>twin",
        "s7 +- +5 min +- +yes +s7",
        "s11 +- +- +0.250 °C +- +s11",
    ):
        assert re.search(f"^{line}", output, re.M), output
    assert "\x1b" not in output
    output = CliRunner().invoke(cli, ["status", str(rig.daemon.http_address), "--sensors"]).output
    assert "No device is commanded" in output and "Fitting" not in output


def test_the_status_command_without_a_daemon(rig):
    for url, code, text in (
        (f"127.0.0.1:{free_port()}", 1, "Is the daemon running"),
        (f"{rig.daemon.http_address}/wrong", 1, "Not Found"),
        ("ftp://127.0.0.1", 2, "URL must be"),
        ("127.0.0.1:port", 2, "URL must be"),
    ):
        result = CliRunner().invoke(cli, ["status", url])
        assert (result.exit_code, text in result.output) == (code, True), result.output


def test_without_a_broker_it_is_healthy_but_not_ready(tmp_path, monkeypatch):
    with Rig(write_config(tmp_path, free_port(), http=HTTP), None) as rig:
        address = rig.daemon.http_address
        wait_for(lambda: "Connection refused" in get(address, "/-/ready")[1])
        assert (get(address, "/-/ready")[0], get(address, "/-/healthy")[0]) == (503, 200)
        metrics = metrics_of(address)
        assert metrics["connected"] == 0 and "audit_rmse" not in metrics
        output = CliRunner().invoke(cli, ["status", str(address)]).output
        assert re.search(r"Problem +not connected(.*\n)+Waiting for +\w", output)
        monkeypatch.setattr(http, "STALLED_AFTER", -1)
        assert get(address, "/-/healthy")[0] == 503


def test_a_busy_port_is_fatal_only_if_it_was_asked_for(tmp_path, rig, caplog):
    taken = rig.daemon.http_address
    with pytest.raises(RunError, match=r"http\.listen"):
        Rig(write_config(tmp_path, free_port(), http={"listen": str(taken)}), None)
    service = http.HttpService(rig.view)
    service.configure(HttpConfig.model_construct(_fields_set=set(), listen=taken))
    assert service.address is None and "cannot serve HTTP" in caplog.text


def test_each_links_loss_is_shown(rig):
    losses = np.r_[0.5, np.nan, [0.06] * 10]
    view = changed(rig.view, status=replace(rig.view.status, losses=losses))
    with served(view, per_sensor_metrics=True) as address:
        metrics, status = metrics_of(address), json.loads(get(address, "/api/status")[1])
        words = CliRunner().invoke(cli, ["status", str(address), "--sensors"]).output
        page = get(address, "/?sensor=s0")[1]
    assert status["loss"] == metrics["link_loss_ratio mean"] == pytest.approx(0.1)
    assert status["losses"]["s0"] == metrics["sensor_link_loss_ratio s0"] == 0.5
    assert "s1" not in status["losses"] and "sensor_link_loss_ratio s1" not in metrics
    assert "10% of the messages are lost, and 50% from s0" in words
    assert re.search(r"^s2 +6%$", words, re.M)
    assert "10% of the messages" in page and "50% of its messages" in page


def test_figures_of_audits_vanish_when_nothing_has_checked_them_lately(tmp_path):
    with any_broker(tmp_path) as broker, running(tmp_path, broker, http=HTTP) as rig:
        rig.learn()
        rig.play(5)
        address = rig.daemon.http_address
        assert "coverage_ratio" in metrics_of(address)
        for _ in range(STALE_FRAMES + 2):
            rig.step(PERIOD)
        error = rig.published(ERROR, rig.view.traffic.frames - 20)[-1]
        metrics, status = metrics_of(address), json.loads(get(address, "/api/status")[1])
        words, page = CliRunner().invoke(cli, ["status", str(address)]).output, get(address, "/")[1]
    for figures in (error, status["error"]):
        assert [figures[key] for key in ("audit_rmse", "relative_error", "coverage")] == [None] * 3
    assert not {"audit_rmse", "relative_error", "coverage_ratio"} & metrics.keys()
    assert (status["calibrated"], metrics["error_calibrated"]) == (False, 0)
    assert "no recent reading has checked it" in words
    assert "no audit has checked it lately" in page and "intervals hold" not in page
