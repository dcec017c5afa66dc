"""`gsp-monitor replay` on what users bring, and whether its advice works when it is followed."""

import json
import re
import shlex

import pytest
from click.testing import CliRunner

from gsp_monitor.cli import cli
from tests.files.exports import N_ROWS, ROOMS, long, wide
from tests.support.files import write


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def replay(line):
    arguments = ["replay", *shlex.split(line), "--budget", "2", "--json"]
    return CliRunner().invoke(cli, arguments, catch_exceptions=False)


def size(line):
    result = replay(line)
    assert result.exit_code == 0, result.stderr
    found = json.loads(result.stdout)
    return found["nodes"], found["rows"]


def test_several_files_or_their_folder(tmp_path):
    (tmp_path / "farm").mkdir()
    for i, room in enumerate(ROOMS):
        text = wide("time,temperature,humidity", f"{{t}},{{v[{i}]}},{{h[{i}]}}")
        write(tmp_path / "farm", text, f"{room}.csv")
    assert "files of two devices or more" in replay("farm/barn.csv").stderr
    assert size("farm/barn.csv farm/loft.csv --field temperature") == (2, N_ROWS)
    assert "is also an input" in replay("farm --field humidity --output farm/loft.csv").stderr
    assert size(f"{tmp_path / 'farm'} --field humidity --report r.html") == (3, N_ROWS)
    assert str(tmp_path) not in (tmp_path / "r.html").read_text()


@pytest.mark.parametrize(
    "text",
    [
        long("entity_id,state,last_changed", "sensor.{r}_temp,{v},{t}\nsensor.{r}_co2,{h},{t}"),
        long(
            "name,tags,time,value", "heat,place={r},{u}000000000,{v}\nco2,place={r},{u}000000000,1"
        ),
        long("SITE_ID;MOMENT;T2M;RF", "7{i};{t:%Y%m%d%H%M};{v};{h}", by_room=True),
        long("", '{t} zigbee2mqtt/{r} {{"temperature": {v}, "humidity": {h}}}'),
        long(",result,table,_time,_value,room,gateway", ",,{i},{t},{v},{r},gw"),
    ],
    ids=["ids", "measurements", "columns", "log", "tags"],
)
def test_the_first_choice_that_an_error_offers_works(tmp_path, text):
    write(tmp_path, text)
    result = replay("file.csv")
    assert result.exit_code == 2
    choice, flag = re.search(r"'(.+?)'.*with (--[a-z-]+) NAME", result.stderr).groups()
    assert size(f"file.csv {flag} '{choice}'") == (3, N_ROWS)


def test_listed_sensors_settle_a_file_of_several_quantities(tmp_path):
    write(tmp_path, long("id,state,time", "{r}_temp,{v},{t}\n{r}_co2,{h},{t}"))
    write(tmp_path, "barn_temp\nloft_temp\n", "nodes.csv")
    assert "--nodes" in replay("file.csv").stderr
    assert size("file.csv --nodes nodes.csv") == (2, N_ROWS)
    assert size("file.csv --nodes nodes.csv --field temperature") == (2, N_ROWS)


def test_the_range_that_a_note_offers_removes_a_marker_for_gaps(tmp_path):
    write(tmp_path, wide("time,a,b,c", "{t}Z,{v[0]},{v[1]},{v[2]}", "2024-05-17 12:00Z,-999,15,15"))
    flags = re.search(r"-999 .* (--range \S+ \S+)", replay("file.csv").stderr)[1]
    result = replay(f"file.csv {flags} --output out.csv")
    assert (result.exit_code, result.stderr) == (0, "")
    assert "-999" not in (tmp_path / "out.csv").read_text()


@pytest.mark.parametrize(
    ("place", "said"),
    [
        (
            "files.recordings.reader.to_frames",
            "file.csv: the recording is too large for the memory",
        ),
        ("cli.replay.trial.replay_all", "out of memory"),
    ],
)
def test_running_out_of_memory_is_one_line(tmp_path, monkeypatch, place, said):
    write(tmp_path, wide("time,a,b,c", "{t}Z,{v[0]},{v[1]},{v[2]}"))
    monkeypatch.setattr(f"gsp_monitor.{place}", lambda *_, **__: bytearray(2**62))
    result = replay("file.csv")
    assert result.exit_code == 1 and result.stderr.count("\n") == 1 and said in result.stderr
