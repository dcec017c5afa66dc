import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from gsp_monitor.config.input import InputConfig
from gsp_monitor.config.syntax import Selector, format_path, parse_path


def test_a_replay_needs_no_topic_or_period():
    config = InputConfig(range=["0", "50"])
    assert (config.period, config.grace, config.range, config.all_sources) == (None, 0, (0, 50), ())


@pytest.mark.parametrize(
    ("keys", "grace"),
    [
        ({"topic": "s"}, 0),
        ({"topic": "s", "time": "ts"}, 15),
        ({"topic": "s", "format": "senml"}, 15),
        ({"sources": [{"topic": "s"}, {"topic": "t", "time": "ts"}]}, 15),
        ({"topic": "s", "time": "ts", "grace": "0s"}, 0),
        ({"topic": "s", "time": "ts", "grace": "2m"}, 120),
    ],
)
def test_frames_wait_for_readings_with_their_own_time(keys, grace):
    assert InputConfig(period="1m", **keys).grace == grace


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"topic": ""}, "empty"),
        ({"topic": "s/{id}"}, "write {node}"),
        ({"topic": "s/#/{node}"}, "whole last level"),
        ({"topic": "s/a+/{node}"}, "whole level"),
        ({"topic": "s/\0"}, "control character"),
        ({"topic": "$share/g/s/{node}"}, "shared subscription"),
        ({"topics": {"a": "s/{node}"}}, "in full"),
        ({"topic": "s", "topics": {"a": "t"}}, "two entries of sources"),
        ({"topic": "s/{node}", "value": "a..b"}, "not a path"),
        ({"topic": "s/{node}", "value": "a[x]"}, "not a path"),
        ({"topic": "s", "node": "id", "value": "{node}.t"}, "named already"),
        ({"topic": "s/{node}", "node": "id", "value": "v"}, "both the topic and node"),
        ({"topic": "s/{node}", "time": "ts"}, "value is missing"),
        ({"topic": "s", "node": "id"}, "value is missing"),
        ({"topic": "s", "where": {"a..b": "c"}}, "not a path"),
        ({"topic": "s", "pattern": "("}, "not a regular expression"),
        ({"topic": "s", "pattern": "T"}, "put brackets"),
        ({"topic": "s", "pattern": "(T)", "separator": ";"}, "remove one"),
        ({"topic": "s", "rebirth": "true"}, "rebirth needs format: sparkplug"),
        ({"topic": "s", "format": "senml", "separator": ";"}, "separator needs format: json"),
        ({"topic": "s", "format": "senml", "where": {"n": "t"}}, "only by unit"),
        ({"topic": "plant/{node}", "format": "sparkplug", "value": "t"}, "a Sparkplug topic like"),
        ({"topic": "spBv1.0/g/NDATA/{node}", "format": "sparkplug"}, "name of the metric"),
        ({"topic": "spBv1.0/g/NDATA/e", "format": "sparkplug", "time": "ts"}, "time: timestamp"),
        ({"topic": "s", "timezone": "UTC"}, "without time"),
        ({"topic": "s", "time": "t", "timezone": "Paris"}, "not a known time zone"),
        ({"topic": "s", "format": "senml", "time": "t"}, "carry names and times"),
        ({"topic": "s", "format": "senml", "value": "temp"}, "nothing names the sensor"),
        ({"topic": "s/{node}", "format": "senml"}, "value is missing"),
        ({"scale": "0"}, "erase"),
        ({"offset": "nan"}, "finite"),
        ({"period": "0s"}, "1ms or more"),
        ({"period": "9" * 400}, "366d"),
        ({"hold": "400d"}, "366d"),
        ({"range": ["60", "-40"]}, "below the second"),
        ({"range": "60"}, "lowest and the highest"),
        ({"sources": [{"value": "t"}]}, "source 1 has no topic"),
        ({"sources": [{"topic": "s"}], "hold": "1h"}, "hold cannot stand beside sources"),
    ],
)
def test_mistakes_are_explained(keys, message):
    with pytest.raises(ValidationError) as caught:
        InputConfig(**keys)
    assert message in caught.value.errors()[0]["msg"]


@pytest.mark.parametrize(
    ("path", "steps"),
    [
        ("params.temperature:0.tC", ("params", "temperature:0", "tC")),
        ("DS18B20-1.Température de l'eau", ("DS18B20-1", "Température de l'eau")),
        (r"air.pm2\.5", ("air", "pm2.5")),
        ("[0].probes[-1][2]", ("0", "probes", "-1", "2")),
        (r"t \[C]", ("t [C]",)),
    ],
)
def test_paths(path, steps):
    assert parse_path(path) == steps


@given(st.lists(st.text(alphabet="a0.[]\\ é\n", min_size=1), min_size=1))
def test_any_keys_can_be_written_as_a_path(steps):
    assert parse_path(format_path(steps)) == tuple(steps)


@given(*[st.text(alphabet="a0.=[]\\'é", min_size=1)] * 2)
def test_any_key_and_value_can_be_written_as_a_selector(key, wanted):
    _, step, _ = parse_path(format_path(["list", Selector.of((key,), wanted), "v"]))
    assert (step.path, step.wanted) == ((key,), (wanted,))
