"""The `quantities` section."""

import pytest

from gsp_monitor.devices.commands import Setting, all_commands
from gsp_monitor.errors import InputError
from gsp_monitor.setup.loading import load_setup

HEAD = """\
network: net
graph: {nodes: [a, b]}
state_dir: state
input: {topic: "z/{node}", period: 60s}
"""
ON_CHANGE = """\
sampling: {rest: on_change}
commands:
  topic: "set/{node}"
  normal_interval: 60s
  resting_interval: 1h
"""


def setup_of(tmp_path, text, head=HEAD):
    (path := tmp_path / "config.yaml").write_text(head + text)
    return load_setup(path)


def test_a_quantity_replaces_the_shared_keys_and_its_name_is_its_value(tmp_path):
    text = """\
quantities:
  temperature:
  rain: {value: gauge.total, kind: counter, unit: mm, weight: 2, range: [0, 9000]}
  wind: {topic: "masts/{node}/{quantity}", kind: angle}
"""
    setup = setup_of(tmp_path, text)
    assert [(c.quantity, c.input.topic, c.input.value) for c in setup.configs] == [
        ("temperature", "z/{node}", "temperature"),
        ("rain", "z/{node}", "gauge.total"),
        ("wind", "masts/{node}/wind", None),
    ]
    rain = setup.settings.quantities[1]
    assert (rain.kind, rain.weight, rain.value_range, setup.settings.together) == (
        "counter",
        2,
        (0, 9000),
        False,
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("quantities: [t, h]", "line 5: quantities: must be up to 32 indented lines"),
        ("quantities:\n  t: temp", "line 6: quantities.t: must be a section"),
        (
            "quantities:\n  t:\n    unti: C",
            "line 7: quantities.t.unti: unknown key; did you mean unit",
        ),
        ("quantities:\n  t:\n    period: 5s", "line 7: .*move it to input.period"),
        ("quantities:\n  t:\n  h:\n    range: [9, 1]", "line 8: quantities.h.range: the first"),
        ("quantities:\n  t:\n    weight: 0", "line 7: quantities.t.weight: must be above 0"),
        ("quantities:\n  t:\n    kind: total", "line 7: quantities.t.kind: must be 'level'"),
        ("quantities:\n  t:\n  h: {value: t}", "line 7: quantities.h: 'h' reads the same as 't'"),
        ("quantities:\n  t: {target_error: 1}\n  h:", "'t' has one, so 'h' needs one too"),
        (
            f"{ON_CHANGE}  payload: '{{threshold}}'\nquantities: {{t: , h: }}",
            "put {threshold.h} in it",
        ),
        (f"{ON_CHANGE}  payload: '{{threshold.x}}'\nquantities: {{t: }}", "threshold.x} names no"),
    ],
)
def test_a_fault_is_named_at_the_quantitys_own_line(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        setup_of(tmp_path, text)


def test_one_command_can_pack_a_threshold_for_each_quantity(tmp_path):
    text = """\
  payload: "{base64}"
  bytes: "01 {threshold.t:u8} {threshold.h:u8}"
quantities:
  t: {commands: {threshold: {scale: 10, max: 20}}}
  h: {commands: {threshold: {max: 50}}}
"""
    setup = setup_of(tmp_path, ON_CHANGE + text)
    a, _ = all_commands(setup.configs, "ab")
    setting = a.nearest(Setting.of(3600, [0.33, 2.4]))
    assert (a.nodes, a.by_channel(setting)) == ((0, 2), [0.3, 2])
    assert a.command(setting).payload == "AQMC"


def test_a_quantity_can_have_a_command_of_its_own(tmp_path):
    text = """\
  payload: "{threshold}"
quantities:
  t:
  h: {commands: {topic: "set/{node}/humidity"}}
"""
    commands = all_commands(setup_of(tmp_path, ON_CHANGE + text).configs, "ab")
    assert [(each.name, each.restore.topic, each.nodes) for each in commands[::2]] == [
        ("a", "set/a", (0,)),
        ("a (h)", "set/a/humidity", (2,)),
    ]
