"""The scrape configuration, the alerts and the dashboard, with a real Prometheus."""

import json
import re
import shutil
import subprocess
from contextlib import ExitStack, contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from threading import Thread
from urllib.parse import urlencode

import pytest
import yaml

from gsp_monitor.config.service import DEFAULT_LISTEN
from gsp_monitor.service.broker.embedded import LOOPBACK, free_port
from tests.support.broker import accepts_connections, any_broker, wait_for
from tests.support.daemon import NODES, PERIOD, get, running
from tests.support.reference import ROOT, listed, page
from tests.support.tools import succeed, tool

FOLDER = ROOT / "deploy" / "prometheus"
RULES_FILE, CASES_FILE = FOLDER / "gsp-monitor.rules.yml", FOLDER / "gsp-monitor.rules.test.yml"
RULES = {r["alert"]: r for r in yaml.safe_load(RULES_FILE.read_bytes())["groups"][0]["rules"]}
DASHBOARD = json.loads((ROOT / "deploy" / "grafana" / "gsp-monitor.json").read_bytes())
QUERIES = {
    f"{panel['title']} {target['refId']}": target
    for panel in DASHBOARD["panels"]
    for target in panel["targets"]
}
SLOWING = {
    "topic": "set/{node}",
    "payload": "{interval}",
    "normal_interval": PERIOD,
    "resting_interval": 2 * PERIOD,
}
# Between them these export every series.
NETWORKS = {
    "aiming": {
        "sampling": {"sensors": None, "audit": None, "target_error": 0.5},
        "limits": {"above": 99},
        "store": {"keep": "1d"},
    },
    "slowing": {"commands": SLOWING, "quantities": {"warmth": {"topic": "sensors/{node}"}}},
    "changing": {
        "sampling": {"sensors": None, "audit": None, "rest": "on_change", "max_error": 0.5},
        "commands": {**SLOWING, "payload": "{interval} {threshold}", "only": list(NODES[1:])},
    },
}


class Accepting(BaseHTTPRequestHandler):
    def do_POST(self):
        self.rfile.read(int(self.headers["Content-Length"]))
        self.send_response(204)
        self.end_headers()


class Prometheus:
    def __init__(self):
        self.port = free_port()
        self.address = f"{LOOPBACK}:{self.port}"

    def api(self, route, **parameters):
        status, text = get(self.address, f"/api/v1/{route}?{urlencode(parameters)}")
        assert status == 200, text
        return json.loads(text)["data"]

    def query(self, expression):
        return self.api("query", query=expression)["result"]

    def scrape_again(self):
        """Wait until each daemon has been scraped twice more, so that one began after now."""

        def counts():
            series = self.query("count_over_time(gsp_monitor_build_info[1h])")
            found = {s["metric"]["network"]: int(s["value"][1]) for s in series}
            return [found.get(name, 0) for name in NETWORKS]

        before = counts()
        wait_for(lambda: all(n >= m + 2 for n, m in zip(counts(), before, strict=True)), "scrapes")


@contextmanager
def scraping(folder, addresses):
    """The shipped configuration, but for its target and its pace."""
    text = (FOLDER / "prometheus.yml").read_text(encoding="utf-8")
    config = yaml.safe_load(text.replace("30s", "500ms"))
    config["scrape_configs"][0]["static_configs"][0]["targets"] = list(map(str, addresses))
    (folder / "prometheus.yml").write_text(yaml.safe_dump(config))
    shutil.copy(RULES_FILE, folder)
    server, log = Prometheus(), folder / "log"
    flags = ["--config.file=prometheus.yml", "--storage.tsdb.path=data"]
    command = [tool("prometheus"), *flags, f"--web.listen-address={server.address}"]
    with log.open("w") as file, subprocess.Popen(command, cwd=folder, stderr=file) as process:
        try:
            wait_for(lambda: process.poll() is not None or accepts_connections(server.port))
            assert process.poll() is None, log.read_text()
            wait_for(lambda: get(server.address, "/-/ready")[0] == 200, log.read_text)
            yield server
        finally:
            process.kill()


@pytest.fixture(scope="module")
def prometheus(tmp_path_factory):
    tool("prometheus")
    with ExitStack() as stack:
        rigs, influx = [], stack.enter_context(HTTPServer((LOOPBACK, 0), Accepting))
        Thread(target=influx.serve_forever, daemon=True).start()
        stack.callback(influx.shutdown)
        url = f"http://{LOOPBACK}:{influx.server_port}/write?db=x"
        for name, sections in NETWORKS.items():
            folder = tmp_path_factory.mktemp(name)
            broker = stack.enter_context(any_broker(folder))
            http = {"listen": f"{LOOPBACK}:0", "per_sensor_metrics": True}
            output = {"influx": {"url": url}} if "store" in sections else None
            daemon = running(folder, broker, network=name, http=http, output=output, **sections)
            rigs.append(stack.enter_context(daemon))
        addresses = [rig.daemon.http_address for rig in rigs]
        server = stack.enter_context(scraping(tmp_path_factory.mktemp("prometheus"), addresses))
        for rig in rigs:
            rig.send([(f"sensors/{NODES[0]}", "unavailable")])
            rig.learn()
        # Scrapes before and after some traffic give every rate a value.
        server.scrape_again()
        for rig in rigs:
            rig.play(6)
        server.scrape_again()
        yield server


def test_promtool_accepts_the_configuration_and_the_rules():
    assert f"{len(RULES)} rules" in succeed(
        "promtool", "check", "config", FOLDER / "prometheus.yml"
    )


def test_the_alerts_fire_when_they_should():
    assert "SUCCESS" in succeed("promtool", "test", "rules", CASES_FILE)


def test_every_alert_has_a_case_and_a_row_in_the_docs():
    groups = yaml.safe_load(CASES_FILE.read_bytes())["tests"]
    cases = [case for group in groups for case in group["alert_rule_test"]]
    assert {case["alertname"] for case in cases if "exp_alerts" in case} == RULES.keys()
    assert listed(page("metrics.md"), "Alert") == RULES.keys()


def test_the_target_is_the_default_address():
    (job,) = yaml.safe_load((FOLDER / "prometheus.yml").read_bytes())["scrape_configs"]
    assert job["static_configs"] == [{"targets": [str(DEFAULT_LISTEN)]}]


def test_the_daemons_are_scraped(prometheus):
    series = prometheus.query('gsp_monitor_phase{job="gsp-monitor", phase="sampling"} == 1')
    assert {one["metric"]["network"] for one in series} == NETWORKS.keys()


def test_the_rules_are_loaded_and_read_series_that_exist(prometheus):
    assert {rule["name"] for rule in prometheus.api("rules")["groups"][0]["rules"]} == RULES.keys()
    for name, rule in RULES.items():
        selectors = re.findall(r"\b(?:gsp_monitor_\w+|up)\b(?:\{.*?\})?", rule["expr"])
        assert selectors, name
        for selector in selectors:
            assert prometheus.query(selector), selector


def test_no_alert_on_the_service_is_pending_for_a_healthy_daemon(prometheus):
    # The accuracy after so few frames is a matter of luck, and the test's devices obey nobody.
    expected = {"TargetMissed", "ErrorBarsTooNarrow", "DevicesIgnoreCommands"}
    true = {name for name, rule in RULES.items() if prometheus.query(rule["expr"])}
    assert {name.removeprefix("GspMonitor") for name in true} <= expected


@pytest.mark.parametrize("name", QUERIES)
def test_a_dashboard_query_has_data_and_the_labels_of_its_legend(prometheus, name):
    target = QUERIES[name]
    expression = target["expr"].replace("$__rate_interval", "5m").replace("$quantity", ".*")
    series = prometheus.query(expression.replace("$network", f"({'|'.join(NETWORKS)})"))
    assert series
    for one in series:
        assert one["value"][1] != "NaN"
        labels = set(re.findall(r"\{\{(\w+)\}\}", target["legendFormat"]))
        named = {"quantity"} if one["metric"]["network"] == "slowing" else set()
        assert labels - {"quantity"} | (labels & named) <= one["metric"].keys()
    assert prometheus.query(expression.replace("$network", "another")) == []


def test_the_dashboard_offers_the_networks(prometheus):
    (variable,) = (v for v in DASHBOARD["templating"]["list"] if v["name"] == "network")
    metric, label = re.fullmatch(r"label_values\((\w+), (\w+)\)", variable["query"]).groups()
    assert prometheus.api(f"label/{label}/values", **{"match[]": metric}) == sorted(NETWORKS)
