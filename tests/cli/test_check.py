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
