import pytest
from click.testing import CliRunner

from gsp_monitor.cli import cli
from tests.support.files import mentions, write

VALID = """network: site
graph: {nodes: [a, b, c, d]}
input: {topic: "s/{node}", period: 1m}
sampling: {sensors: 50%}
"""


def check(folder, text):
    environment = {"STATE_DIRECTORY": None, "GSP_MONITOR_MQTT_PASSWORD": None}
    path = write(folder, text, "site.yaml")
    return CliRunner().invoke(cli, ["check", str(path)], env=environment)


def test_the_summary(tmp_path):
    result = check(tmp_path, VALID)
    assert result.exit_code == 0
    assert mentions(result.output, "is valid", "4 sensors", "60 s", "'s/a'", "2 of 4", "not kept")


def test_checking_creates_nothing(tmp_path):
    assert str(tmp_path / "state") in check(tmp_path, VALID + "state_dir: state").output
    assert [path.name for path in tmp_path.iterdir()] == ["site.yaml"]


@pytest.mark.parametrize(
    ("addition", "place"),
    [
        ("htp: {}", "line 5: htp"),
        ("mqtt:\n  username: u\n  password_file: absent", "line 7: mqtt.password_file"),
        ("mqtt:\n  tls:\n    ca_file: site.yaml", "line 7: mqtt.tls.ca_file"),
        ("mqtt:\n  tls:\n    cert_file: site.yaml", "line 7: mqtt.tls.cert_file"),
    ],
)
def test_a_fault_exits_with_2(tmp_path, addition, place):
    result = check(tmp_path, VALID + addition)
    assert result.exit_code == 2
    assert f"site.yaml, {place}" in result.stderr


def test_the_password_is_read_but_not_shown(tmp_path):
    write(tmp_path, "hunter2\n", "secret")
    result = check(tmp_path, VALID + "mqtt: {username: u, password_file: secret}")
    assert result.exit_code == 0
    assert "hunter2" not in result.output


@pytest.mark.parametrize(
    ("addition", "note"),
    [
        ("mqtt: {username: u}", "no password"),
        ("mqtt: {tls: {verify: false}}", "verify is off"),
        ("state_dir: site.yaml/state", "cannot keep files"),
    ],
)
def test_doubts_are_notes(tmp_path, addition, note):
    result = check(tmp_path, VALID + addition)
    assert result.exit_code == 0
    assert mentions(result.output.splitlines(), "Note:", note)


def assistant(device_class, unit):
    text = VALID.replace("1m}", f"1m, unit: '{unit}'}}") if unit else VALID
    return f"{text}output: {{home_assistant: true, device_class: {device_class}}}"


AWS = "mqtt: {host: a1-ats.iot.eu-west-1.amazonaws.com}\n"
LONG_ID = VALID.replace("s/{node}", "snapshot").replace(" d]", f" {'d' * 70_000}]")
SLOWING = "topic: 'c/{node}', payload: '{interval}', normal_interval: 1m, resting_interval: 1h"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (assistant("temperature", "W"), ["line 3: input.unit", "'°C', '°F', 'K'", "not 'W'"]),
        (assistant("humidity", "ppm"), ["input.unit", "wants '%'"]),
        (assistant("ph", "pH"), ["input.unit", "wants no unit"]),
        (assistant("temprature", "°C"), ["line 5: output.device_class", "mean 'temperature'?"]),
        (assistant("timestamp", None), ["output.device_class", "for numbers"]),
        (assistant("wind_direction", None), ["output.device_class", "wants '°'"]),
        (LONG_ID + "output: {per_sensor: true}", ["line 2: graph.nodes", "70,014 bytes"]),
        (LONG_ID + f"commands: {{{SLOWING}}}", ["commands.topic", "70,002 bytes"]),
        (
            LONG_ID.replace("d" * 70_000, "-" * 20_000) + "output: {home_assistant: true}",
            ["output.home_assistant", "shorten the id"],
        ),
        (VALID + f"output: {{prefix: {'p' * 70_000}}}", ["output.prefix", "65,535"]),
        (VALID + f"mqtt: {{client_id: {'c' * 70_000}}}", ["mqtt.client_id", "65,535"]),
        (VALID.replace("s/", "s/" * 8) + AWS, ["input.topic", "9 levels", "max_topic_levels"]),
        (VALID.replace("s/", "é" * 128) + AWS, ["input.topic", "257 bytes", "max_topic_size"]),
        (
            f"{VALID}mqtt: {{retain: false}}\ncommands: {{{SLOWING}, retain: true}}",
            ["line 6: commands.retain", "mqtt.retain"],
        ),
    ],
    ids=lambda value: value[0] if isinstance(value, list) else "",
)
def test_what_the_broker_or_home_assistant_would_not_take_is_refused(tmp_path, text, words):
    result = check(tmp_path, text)
    assert result.exit_code == 2
    assert mentions(result.stderr, *words)
    assert len(result.stderr) < 500


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (assistant("PM25", "\N{MICRO SIGN}g/m³"), ["is valid"]),
        (assistant("temperature", None), ["Note:", "'°C'"]),
        (VALID + AWS, ["Limits", "max_subscriptions 50", "publish_rate 100"]),
        (LONG_ID + AWS, ["Note:", "max_packet_size"]),
        (VALID.replace("1m", "1s") + "mqtt: {publish_rate: 2}", ["Note:", "publish_rate"]),
    ],
    ids=lambda value: value[-1] if isinstance(value, list) else "",
)
def test_what_they_would_take_passes_with_what_to_know(tmp_path, text, words):
    result = check(tmp_path, text)
    assert result.exit_code == 0
    assert mentions(result.output, *words)
