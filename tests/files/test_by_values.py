"""Columns that are known by their values: parts of a time, constants, ids, and no header."""

import json
import re

import numpy as np
import pytest
from click.testing import CliRunner
from numpy.testing import assert_array_equal

from gsp_monitor.cli import cli
from gsp_monitor.config.tables import TableOptions
from gsp_monitor.files.recordings.reader import read_recording
from tests.files.exports import ROOMS, STEP, TIMES, WARMTH, assert_network, long, wide
from tests.support.files import csv_text, mentions, recording, refused, write

VALUES = "{v[0]},{v[1]},{v[2]}"
MIDNIGHT = np.datetime64("2024-01-02T00:00:00")


def two_days(header, line, step):
    """With the time t, and h and k, which count the hours and the rows of a day from 1."""
    moments = (MIDNIGHT + np.arange(0, 2 * 86400, step)).tolist()
    rows = (
        line.format(
            day=45291 + t.day,
            t=t,
            h=t.hour + 1,
            k=n % (86400 // step) + 1,
            f=t.hour + t.minute / 60,
        )
        + f",{n % 7}.5,{n % 5}.5"
        for n, t in enumerate(moments)
    )
    return "\n".join([*[f"{header},a,b"] * bool(header), *rows])


@pytest.mark.parametrize(
    ("header", "line", "step", "first"),
    [
        ("YYYYMMDD,HH", "{t:%Y%m%d},{h}", 3600, 3600),
        ("Date,Hour Ending", "{t:%Y-%m-%d},{h}", 3600, 3600),
        ("Date,Hour", "{day},{h}", 3600, 3600),
        ("Date,Uur", "{t:%Y-%m-%d},{t.hour}", 3600, 0),
        ("Date,Hour (PST)", "{t:%Y-%m-%d},{h:02}00", 3600, 3600),
        ("hour,date", "{t.hour},{t:%Y-%m-%d} 00:00:00", 3600, 0),
        ("time,hour", "{t},{t.hour}", 3600, 0),
        ("UTC_DATE,UTC_TIME", "{t:%Y%m%d,%H%M}", 300, 0),
        ("Date,Time", "{t:%Y%m%d,%H%M%S}", 600, 0),
        ("Data,Hora UTC", "{t:%Y/%m/%d,%H%M} UTC", 3600, 0),
        ("Settlement Date,Period", "{t:%Y-%m-%d},{k}", 1800, 1800),
        ("#YY,MM,DD,hh,mm", "{t:%Y,%m,%d,%H,%M}", 600, 0),
        ("Jahr,Monat,Tag,Stunde", "{t.year},{t.month},{t.day},{t.hour}", 3600, 0),
        ("Year,DoY,Hour", "{t:%Y,%j},{f:.3f}", 600, 0),
        ("", "101,{t:%Y,%j,%H%M}", 900, 0),
    ],
)
def test_a_time_in_several_columns_is_joined(tmp_path, header, line, step, first):
    result = recording(tmp_path, two_days(header, line, step))
    assert_array_equal(result.times, MIDNIGHT.astype(int) + first + np.arange(0, 2 * 86400, step))
    assert result.values[:2].tolist() == [[0.5, 0.5], [1.5, 1.5]]


@pytest.mark.parametrize("options", [{}, {"time_column": "Hour"}])
def test_a_row_of_totals_does_not_change_how_the_hours_are_read(tmp_path, options):
    content = two_days("Date,Hour", "{t:%Y-%m-%d},{h}", 3600) + "\nTotal,600,1.5,1.5"
    assert set(np.diff(recording(tmp_path, content, **options).times)) == {3600}


@pytest.mark.parametrize("header", ["date,plot,value", "date,station,temperature,humidity"])
def test_sensors_numbered_to_24_are_no_hours(tmp_path, header):
    rows = [(f"2024-01-0{day}", n, 1.5, 2.5) for day in "123" for n in range(1, 25)]
    content = csv_text(header, (row[: header.count(",") + 1] for row in rows))
    field = "humidity" if "humidity" in header else None
    assert recording(tmp_path, content, field=field).values.shape == (3, 24)


def test_where_most_rows_are_dropped_the_advice_works(tmp_path):
    content = two_days("Date,x,Slot", "{t:%Y-%m-%d},0.5,{f}", 1800)
    assert mentions(recording(tmp_path, content).notes, "94 of 96 rows", "--time-column")
    assert recording(tmp_path, content, time_column="Slot").values.shape == (96, 3)
    content = long("time,node,place,value", "{t}Z,farm,{r},{v}")
    assert mentions(recording(tmp_path, content).notes, "48 of 72 rows", "--node-column")
    assert_network(recording(tmp_path, content, node_column="place"))


@pytest.mark.parametrize(
    ("title", "line", "first"),
    [
        ("", "{n};{t:%Y.%m.%d %H:%M};" + VALUES.replace(",", ";"), 3),
        ("", "{u}," + VALUES, 2),
        ("", "{t} " + VALUES.replace(",", " "), 3),
        ("Logger 12", "{t:%d.%m.%Y,%H:%M}," + VALUES, 3),
    ],
)
def test_without_a_header_the_columns_go_by_position(tmp_path, title, line, first):
    result = recording(tmp_path, wide(title, line).lstrip())
    assert_network(result, [f"column {first + at}" for at in range(3)])
    assert mentions(result.notes, "no header")


def test_a_long_table_needs_no_header_either(tmp_path):
    assert_network(recording(tmp_path, long("", "{t}Z,{i},{v}")), "012")


@pytest.mark.parametrize(
    ("names", "name", "value", "stays"),
    [
        ("barn,dairy,loft", "Logger", 4711, False),
        ("barn,dairy,loft", "Interval", 15, False),
        ("T1,T2,T3", "Height", 412.5, False),
        ("barn (°C),dairy (°C),loft (°C)", "Plot", 17, False),
        ("barn,dairy,loft", "shed", 17, True),
        ("barn,dairy,loft", "shed", 0, True),
        ("barn,dairy,loft", "shed", 85, True),
        ("barn,dairy,loft", "shed", -127, True),
        ("barn,dairy,loft", "shed", 55.3, True),
        ("T1,T2,T3", "T4", 207, True),
        ("T1,T2,T3", "outside", 17, True),
        ("barn (°C),dairy (°C),loft (°C)", "shed (°C)", 207, True),
    ],
)
def test_a_constant_is_left_out_and_a_stuck_sensor_stays(tmp_path, names, name, value, stays):
    path = write(tmp_path, wide(f"time,{names},{name}", f"{{t}}Z,{VALUES},{value}"))
    result = read_recording(path)
    assert result.nodes == (*names.split(","), *[name] * stays)
    assert mentions(result.notes, "constant", name, "--nodes") != stays
    assert name in read_recording(path, listed=[*names.split(","), name]).nodes


def test_health_finds_a_sensor_that_is_stuck_throughout(tmp_path):
    moving = 20 + np.sin(np.arange(400) / 9)[:, None] + np.random.default_rng(0).random((400, 4))
    rows = ((TIMES[0] + STEP * n, 207, *row.round(2), 0) for n, row in enumerate(moving))
    path = write(tmp_path, csv_text("time,Box,attic,barn,cellar,hall,shed", rows))
    found = json.loads(CliRunner().invoke(cli, ["health", str(path), "--json"]).stdout)
    assert {finding["node"] for finding in found["findings"]} == {"shed"}


def test_words_that_also_name_places_stay_sensors(tmp_path):
    names = ("flow", "return", "bearing")
    assert_network(recording(tmp_path, wide(f"time,{','.join(names)}", "{t}Z," + VALUES)), names)


def test_values_that_are_far_from_the_others_are_noted(tmp_path):
    content = wide("time,a,b,c,P", "{t}Z," + VALUES + ",10{v[0]}")
    assert mentions(recording(tmp_path, content).notes, "'P' are far from", "--nodes")


@pytest.mark.parametrize("period", [None, STEP])
def test_series_that_were_joined_by_time_share_a_period(tmp_path, period):
    rows = (
        (time + 200 * at + n % 5, *(WARMTH[n, at] if at == k else "" for k in range(3)))
        for n, time in enumerate(TIMES)
        for at in range(3)
    )
    assert_network(recording(tmp_path, csv_text(f"Time,{','.join(ROOMS)}", rows), period))


def test_an_id_recurs(tmp_path):
    assert_network(recording(tmp_path, long("id,time,logger,value", "m{k},{t}Z,{r},{v}")))
    assert_network(recording(tmp_path, wide("id,time,barn,dairy,loft", "m{n},{t}Z," + VALUES)))
    content = long("id,time,value", "m{k},{t}Z,{v}")
    assert mentions(recording(tmp_path, content).notes, "72 of 72 sensors", "--node-column")


def test_a_column_that_another_quantity_reads_is_not_called_ignored(tmp_path):
    path = write(tmp_path, long("time,device,temp,co2,rssi", "{t}Z,{r},{v},{h},-70"))
    result = read_recording(path, TableOptions(field="co2"), fields=["temperature", "co2"])
    assert result.notes == (f"{path}, line 1: ignored the columns 'rssi'",)


@pytest.mark.parametrize("hour", ["25", "1275", "-1", "9" * 400, "noon"])
def test_what_is_no_time_of_day_is_refused(tmp_path, hour):
    rows = [("2024-01-02", n % 24 if n < 200 else hour, 1.5, 2.5) for n in range(300)]
    assert "is not a date and time" in refused(recording, tmp_path, csv_text("date,hour,a,b", rows))


def test_a_replay_of_two_fields_calls_neither_ignored(tmp_path):
    path = write(tmp_path, long("time,device,temp,co2,rssi", "{t}Z,{r},{v},{h},-70"))
    result = CliRunner().invoke(cli, ["replay", str(path), "--field=temp", "--field=co2"])
    assert set(re.findall("ignored the columns (.*)", result.output)) == {"'rssi'"}
