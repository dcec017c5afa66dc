import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from gsp_monitor.setup.loading import load_setup
from tests.support.files import mentions, refused, write

BASE = "network: site\ninput:\n  topic: s/{node}\n  period: 60s\n"
THREE = BASE + "graph:\n  nodes: [a, b, hall]\n"
COMMANDS = """commands:
  topic: "{prefix}/{{node}}"
  payload: "{{interval}}"
  normal_interval: 1m
  resting_interval: 10m
"""


def load(folder, text):
    write(folder, "source,target\nb,a\n", "edges.csv")
    write(folder, "time;b;c\n01/02/2024 00:00:10;1,5;2\n01/02/2024 00:02:00;3;4\n", "past.csv")
    return load_setup(write(folder, text, "site.yaml"))


def test_settings_come_from_the_configuration(tmp_path):
    settings = load(
        tmp_path, THREE + "  operator: adjacency\n" + COMMANDS.format(prefix="c")
    ).settings
    assert (settings.period, settings.operator, settings.heartbeat) == (60, "adjacency", 600)
    assert load(tmp_path, THREE).settings.heartbeat is None


@pytest.mark.parametrize(
    ("text", "nodes"),
    [
        (THREE + "  edges: edges.csv\n", ("a", "b", "hall")),
        (BASE + "graph: {edges: edges.csv}\n", ("b", "a")),
        (BASE.replace("topic: s/{node}", "topics: {y: s/1, x: s/2}"), ("y", "x")),
        (BASE + "learning: {history: past.csv}\nfiles: {date_order: dmy}\n", ("b", "c")),
    ],
)
def test_where_the_ids_come_from(tmp_path, text, nodes):
    assert load(tmp_path, text).network.nodes == nodes


def test_graph_directed_reaches_the_edges(tmp_path):
    setup = load(tmp_path, THREE + "  edges: edges.csv\n  directed: true\n")
    assert setup.network.adjacency.nnz == 1
    assert mentions(setup.notes, "no edge for 'hall'")


def test_the_history_is_framed_and_ordered_like_the_network(tmp_path):
    setup = load(tmp_path, THREE + "learning: {history: past.csv}\nfiles: {date_order: dmy}\n")
    assert_array_equal(setup.quantities[0].history.values[:, 1], [1.5, np.nan, 3])
    assert setup.quantities[0].history.times[0] == 1706745600
    assert mentions(setup.notes, "left out", "'c'")


@pytest.mark.parametrize(
    ("text", "parts"),
    [
        (BASE, ("graph.nodes", "no sensors")),
        (BASE + "graph: {nodes: [a]}", ("line 5: graph.nodes", "two or more")),
        (BASE + "graph: {nodes: [a, a]}", ("line 5: graph.nodes", "twice")),
        (BASE + "graph:\n  nodes: absent.csv", ("line 6: graph.nodes", "absent.csv")),
        (BASE + "graph: {nodes: [a, b+]}", ("line 2: input", "'b+'")),
        (THREE + "  edges: past.csv", ("line 7: graph.edges", "past.csv, line 1")),
        (THREE + "learning:\n  history: past.csv", ("line 8: learning.history", "date_order")),
        (THREE + "learning:\n  bandwidth: 4", ("line 8: learning.bandwidth", "3 sensors")),
        (THREE + "sampling:\n  pin:\n  - a\n  - hal", ("line 10: sampling.pin[1]", "'hall'?")),
        (THREE + "sampling:\n  costs:\n    z: 2", ("line 9: sampling.costs.z",)),
        (THREE + "sampling:\n  sensors: 4", ("line 8: sampling.sensors", "3 sensors")),
        (THREE + "sampling:\n  audit: 4", ("line 8: sampling.audit", "3 sensors")),
        (THREE + "sampling: {budget: 3, exclude: [a]}", ("sampling.budget", "not excluded")),
        (THREE + "sampling: {sensors: 1, pin: [a, b]}", ("sampling.sensors", "2 pinned")),
        (THREE + "sampling: {exclude: [a, b, hall]}", ("sampling.exclude", "no sensor")),
        (THREE.replace("  period", "  topics: {z: t}\n  period"), ("line 4: input.topics.z",)),
        (THREE.replace("s/{node}", '"#"'), ("line 3: input.topic", "gsp/site/signal")),
        (THREE + COMMANDS.format(prefix="s"), ("line 3: input.topic", "own topic 's/a'")),
    ],
)
def test_cross_checks_name_the_line_and_key(tmp_path, text, parts):
    assert mentions(refused(load, tmp_path, text), "site.yaml", *parts)


def test_all_that_the_daemon_lacks_comes_at_once(tmp_path):
    message = refused(load, tmp_path, "sampling: {budget: 25%}")
    assert mentions(message, "network: is", "input.topic: is", "input.period: is", "graph.nodes")


def test_csv_edges_do_not_import_networkx(tmp_path):
    path = load(tmp_path, THREE + "  edges: edges.csv\n").path
    code = (
        "import pathlib, sys; from gsp_monitor.setup.loading import load_setup; "
        "load_setup(pathlib.Path(sys.argv[1])); print('networkx' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code, path], text=True) == "False\n"
