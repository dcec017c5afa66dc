import json
from contextlib import suppress
from pathlib import Path

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from gsp_monitor.config import Config
from gsp_monitor.config.file import yaml_document
from gsp_monitor.errors import InputError
from gsp_monitor.text.limits import MAX_CONFIG_BYTES
from tests.support.files import load_config, mentions, quick, refused, write

VALID = """network: gewächshaus
graph:
  nodes: [007, no, 1.10, 12:30, null, 2024-13-45]
input:
  topic: sensors/{node}/#
  period: 5m
  range: [-40, 6e1]
sampling:
  costs:
    007: 2
"""


@pytest.fixture(params=["fast", "pure"])
def either_parser(request, monkeypatch):
    if request.param == "pure":  # what a gateway without libyaml has
        monkeypatch.setattr(yaml_document, "LOADER", yaml.BaseLoader)


def load(folder, content):
    return load_config(write(folder, content, "site.yaml"))


@pytest.mark.parametrize(
    "content",
    [
        VALID,
        VALID.replace("\n", "\r\n").encode("utf-8-sig"),
        VALID.encode("utf-16"),
        VALID.replace(" ", "\u00a0", 3),
        f"---\n{VALID}---\n",
    ],
)
def test_scalars_stay_text_however_the_file_was_saved(tmp_path, content, either_parser):
    config = load(tmp_path, content)
    assert config.network == "gewächshaus"
    assert config.graph.nodes == ("007", "no", "1.10", "12:30", "null", "2024-13-45")
    assert (config.input.period, config.input.range) == (300, (-40, 60))
    assert config.sampling.costs == {"007": 2}


@pytest.mark.parametrize("unset", ["", "~", "null", "# not yet"])
def test_an_empty_key_or_section_is_unset(tmp_path, unset):
    text = f"commands: {unset}\nmqtt:\n  port: {unset}\n  tls: {unset}\nlearning: {unset}\n"
    assert load(tmp_path, text) == Config()


def test_quoted_null_is_text(tmp_path):
    assert load(tmp_path, 'mqtt: {username: "null"}').mqtt.username == "null"


def test_paths_are_relative_to_the_file(tmp_path):
    config = load(tmp_path, "graph: {nodes: n.csv, edges: /e.csv}\nstate_dir: state")
    assert (config.graph.nodes, config.graph.edges) == (tmp_path / "n.csv", Path("/e.csv"))
    assert config.state_dir == tmp_path / "state"


def test_state_dir_falls_back_on_systemd(tmp_path, monkeypatch):
    monkeypatch.delenv("STATE_DIRECTORY", raising=False)
    assert load(tmp_path, VALID).state_dir is None
    monkeypatch.setenv("STATE_DIRECTORY", "/var/lib/a:/var/lib/b")
    assert load(tmp_path, VALID).state_dir == Path("/var/lib/a")
    assert load(tmp_path, "state_dir: /own").state_dir == Path("/own")


@pytest.mark.parametrize(
    ("text", "parts"),
    [
        ("mqtt:\n  hots: a", ("line 2: mqtt.hots: unknown key; did you mean host?",)),
        ("mqtt:\n  hots:", ("line 2: mqtt.hots", "host?")),
        ("input:\nperiod: 5s", ("line 2: period", "belongs at input.period")),
        ("log:\n  zzz: 1", ("log.zzz", "level, format")),
        (
            "input:\n  sources:\n  - topic: a\n    scal: 2",
            ("line 4: input.sources[0].scal", "scale?"),
        ),
        ("mqtt:\n  port: many", ("line 2: mqtt.port: must be a whole number",)),
        ("mqtt:\n  port: 70000", ("mqtt.port: must be 65535 or less",)),
        ("graph:\n  operator: x", ("graph.operator", "'laplacian', 'normalized' or 'adjacency'")),
        ("graph:\n  nodes:\n  - a\n  - [b]", ("line 4: graph.nodes[1]: must be a single value",)),
        ("sampling:\n  pin: a", ("sampling.pin: must be a list",)),
        ("sampling:\n  costs:\n    a:", ("line 3: sampling.costs.a: has no value",)),
        ("sampling:\n  costs: {a: 0}", ("sampling.costs.a: must be above 0",)),
        ("sampling:\n  budget: 5\n  sensors: 3", ("line 1: sampling", "cannot be combined")),
        ("input:\n  period: soon", ("line 2: input.period", "60s")),
        ("\ncommands:\n  topic: a", ("line 2: commands.payload: is missing",)),
        ("mqtt: localhost", ("line 1: mqtt: must be a section",)),
        ("network: a/b", ("line 1: network", "letters")),
        ("network: a+", ("line 1: network", "letters")),
        ("files:\n  encoding: rot13", ("line 2: files.encoding",)),
        ("files:\n  timezone: Mars", ("line 2: files.timezone",)),
        ("network: a\nnetwork: b", ("line 2: network", "line 1")),
        ("input:\n  topic: {node}/t", ("line 2: input.topic", "quotes")),
        ("input:\n  topic: {node}", ("line 2: input.topic", "quotes")),
        ("input: {topic: s/{node}/t}", ("line 1", "quotes")),
        ("input:\n  topic: #", ("line 2: input.topic", "comment")),
        ("mqtt:\n\thost: a", ("line 2", "tabs")),
        ('mqtt:\n  host: "a\n  port: 1\n', ("line 2", "close the quote")),
        ("mqtt:\n  host: a\n    port 1", ("line 2: mqtt.host", "indentation")),
        ("a: &x [1]\nb: *x", ("line 1", "aliases")),
        ("network: a\n---\nnetwork: b", ("line 2", "second document")),
        pytest.param("graph: " + "[" * 5000, ("line 1", "nested"), id="deep"),
        pytest.param("graph: " + "[" * 50 + "]" * 50, ("line 1", "nested"), id="deep and closed"),
        ("network: a\nlog: \x07", ("line 2", "control character")),
        ('state_dir: "a\\0"', ("line 1: state_dir", "single quotes")),
        ('network: "\\UFFFFFFFF"', ("single quotes",)),
        ("graph:\n  nodes: [", ("line 2: graph.nodes", "not valid YAML")),
        ("", ("not a configuration",)),
        ("network: ü".encode("cp1252"), ("line 1", "UTF-8")),
    ],
)
def test_an_error_names_file_line_key_and_remedy(tmp_path, text, parts, either_parser):
    assert mentions(refused(load, tmp_path, text).splitlines(), "site.yaml", *parts)


def test_all_errors_come_at_once_in_the_order_of_the_file(tmp_path):
    lines = refused(load, tmp_path, "log: {level: x}\nfoo: 1\nfoo: 2\nmqtt: {qos: 9}").splitlines()
    assert lines[0] == "4 problems"
    assert [line.split("line ")[1][0] for line in lines[1:]] == ["1", "3", "3", "4"]


def test_a_long_value_is_cut_short(tmp_path):
    assert len(refused(load, tmp_path, f"input:\n  period: {'a:' * 50_000}a")) < 500


def test_limit_on_size(tmp_path):
    assert "4 MiB" in refused(load, tmp_path, "#" * (MAX_CONFIG_BYTES + 1))


@pytest.mark.parametrize(
    "line",
    [
        *(f"password: {text}" for text in ("hunter2", '"hunter2', "*hunter2", "!hunter2")),
        *(f"password: {text}" for text in ("@hunter2", "a: hunter2", "[hunter2", "!hunter2! a")),
        "password:hunter2",
        "password hunter2: a",
        "port: hunter2",
        "host: mqtt://user:hunter2@broker",
        "keepalive: mqtt://user:hunter2@broker",
        "keepalive: {password: hunter2}",
        "keepalive: 5\n    password hunter2",
        "tls: {password: a,hunter2}",
    ],
)
def test_a_secret_is_never_repeated(tmp_path, line, either_parser):
    assert "hunter2" not in refused(load, tmp_path, f"mqtt:\n  {line}\n")


@quick
@given(st.lists(st.text(min_size=1).filter(str.isprintable), min_size=1, max_size=4))
def test_any_quoted_id_survives(tmp_path, ids):
    text = f"graph:\n  nodes: {json.dumps(ids, ensure_ascii=False)}"
    assert load(tmp_path, text).graph.nodes == tuple(ids)


@quick
@given(st.integers(0, len(VALID)), st.integers(0, 12), st.text("{}[]:,-#&*!|>?'\"\\\n\t a1~%"))
def test_a_damaged_file_is_read_or_refused(tmp_path, start, length, junk):
    with suppress(InputError):
        config = load(tmp_path, VALID[:start] + junk + VALID[start + length :])
        assert not set(config.network) & set("/+#")
