"""The configurations in config/."""

import re

import pytest
import yaml
from click.testing import CliRunner

from gsp_monitor.cli import cli
from gsp_monitor.config.input import SourceConfig
from tests.support.broker import Peer, any_broker
from tests.support.daemon import SIGNAL, Rig
from tests.support.files import load_config, write
from tests.support.reference import ROOT, config_keys
from tests.support.tls import make_certificates

EXAMPLES = ROOT / "config"
MINIMAL, FULL = EXAMPLES / "minimal.yaml", EXAMPLES / "full.yaml"
WAYS_TO_ASK = [("sensors", "audit"), ("budget",), ("target_error",)]


def check(path):
    result = CliRunner().invoke(cli, ["check", str(path)])
    assert result.exit_code == 0, result.output
    return result.output


def all_switched_on():
    text = re.sub(r"^( *)#(?=\S)", r"\1", FULL.read_text(encoding="utf-8"), flags=re.MULTILINE)
    return yaml.safe_load(text)


def dotted_keys(block, prefix=""):
    for name, value in block.items():
        yield prefix + name
        if name == "sources":
            yield from (key for source in value for key in dotted_keys(source, prefix))
        elif isinstance(value, dict) and name not in (
            "topics",
            "costs",
            "names",
            "where",
            "aliases",
            "values",
            "sensors",
            "quantities",
        ):
            yield from dotted_keys(value, f"{prefix}{name}.")


@pytest.mark.parametrize("path", sorted(EXAMPLES.rglob("*.yaml")), ids=lambda path: path.stem)
def test_every_example_passes_check(path):
    assert "is valid" in check(path)


def test_the_device_examples_have_a_budget_and_the_minimal_one_has_none():
    assert not load_config(MINIMAL).sampling.model_fields_set
    for config in map(load_config, (EXAMPLES / "devices").glob("*.yaml")):
        assert config.sampling.budget.of(len(config.graph.nodes)) >= 2


def test_the_full_example_shows_the_defaults():
    def values(path):
        config = load_config(path)
        return {name: repr(value) for name, value in config}

    assert values(FULL) == values(MINIMAL)


def test_the_full_example_has_every_key():
    assert set(dotted_keys(all_switched_on())) == config_keys().keys()


@pytest.mark.parametrize(("way", "several"), list(zip(WAYS_TO_ASK, (0, 1, 0), strict=True)))
def test_the_full_example_is_valid_with_its_examples_switched_on(tmp_path, way, several):
    config = all_switched_on()
    for key in {key for keys in WAYS_TO_ASK for key in keys} - set(way):
        del config["sampling"][key]
    for key in SourceConfig.model_fields if several else ["sources"]:
        config["input"].pop(key, None)
    make_certificates(tmp_path)
    write(tmp_path, "secret\n", "mqtt-password")
    write(tmp_path, "source,target\nnorth,east\n", "edges.csv")
    history = "time,room,temperature\n01/02/2024 10:00,north,21.5\n01/02/2024 10:01,east,20\n"
    write(tmp_path, history, "history.csv")
    assert "2 frames" in check(write(tmp_path, yaml.safe_dump(config), "full.yaml"))


def test_the_minimal_example_learns_and_samples(tmp_path):
    with any_broker(tmp_path) as broker, Peer(broker.port, "gsp/#") as peer:
        ports = f"mqtt: {{port: {broker.port}}}\nhttp: {{listen: off}}\n"
        path = write(tmp_path, MINIMAL.read_text(encoding="utf-8") + ports, "minimal.yaml")
        with Rig(path, peer) as rig:
            rig.learn(topic="sensors/{}/temperature")
            frames = rig.play(topic="sensors/{}/temperature").traffic.frames
            signal = rig.published(SIGNAL.replace("net", "greenhouse"), frames)[-1]
    assert None not in signal["values"].values()
    assert 0 < len(signal["measured"]) < len(signal["values"]) == 8
