"""Tables as loggers and tools export them."""

import json
import re

import numpy as np
import pytest

from gsp_monitor.files.recordings.reader import read_recording
from tests.files.exports import DAMP, ROOMS, TIMES, WARMTH, assert_network, long, wide
from tests.support.files import csv_text, mentions, recording, refused, write

THREE = "{v[0]},{v[1]},{v[2]}"
PAIRS = "{v[0]},{h[0]},{v[1]},{h[1]},{v[2]},{h[2]}"


def german(text):
    return re.sub(r"(;\d+)\.(\d+)(?=[;\n ])", r"\1,\2", text.replace(",", ";"))


ONE_QUANTITY = {
    "units in the cells": wide("Time,barn,dairy,loft", "{t},{v[0]} °C,{v[1]}°C,{v[2]} ℃"),
    "units after decimal commas": german(
        wide("Zeit,barn,dairy,loft", "{t:%d.%m.%Y %H:%M},{v[0]} °C,{v[1]} °C,{v[2]} °C")
    ),
    "a unit that is not known": wide(
        "Time,barn,dairy,loft", "{t},{v[0]} NTU,{v[1]} NTU,{v[2]} NTU"
    ),
    "rows of units and of processing": wide(
        '"TOA5","Farm","CR300","77","Std.9","CPU:x.CR3","5","Min15"\n'
        '"TIMESTAMP","RECORD","BattV_Min","PTemp_C","barn","dairy","loft"\n'
        '"TS","RN","Volts","Deg C","Deg C","Deg C","Deg C"\n"","","Min","Smp","Avg","Avg","Avg"',
        '"{t}",{n},12.{n},2{n}.5,' + THREE,
    ),
    "a counter and empty columns": wide(
        "created_at,entry_id,barn,dairy,loft,field4,status", "{t} UTC,7{n:02}," + THREE + ",,"
    ),
    "a position that never changes": wide(
        "created_at,barn,dairy,loft,latitude,longitude", "{t} UTC," + THREE + ",51.2,4.4"
    ),
    "a counter of any name": wide("Lfd,Zeitpunkt,barn,dairy,loft", "{n},{t}," + THREE),
    "a counter before a spreadsheet's days": "Lfd,Tag,barn,dairy,loft\n"
    + "".join(
        f"{n},{25569 + TIMES[n] / 86400:.8f},{a},{b},{c}\n" for n, (a, b, c) in enumerate(WARMTH)
    ),
    "dashes for units": wide("No,when,barn,dairy,loft\n-,-,-,-,-", "{n},{t}," + THREE),
    "a total in a long table": long("Ort,Zeit,Wert", "{r},{t},{v}") + "Summe,,99",
    "a second time": wide("time,stamp,barn,dairy,loft", "{t},{u}," + THREE),
    "seconds since the start": wide("Time,Date,barn,dairy,loft", "{n},{t}," + THREE),
    "an index without a name": wide(",when,barn,dairy,loft", "{n},{t}," + THREE),
    "times without a name": wide(",barn,dairy,loft", "{t}," + THREE),
    "the time last": wide("barn,dairy,loft,moment", THREE + ",{u}"),
    "a long preamble": german(
        wide(
            "Gerät,X1\nStart,17.05.2024 06:00\nDate,18.05.2024\nGrenzen,2,8\n\n"
            "Nr,Datum,Uhrzeit,barn,dairy,loft",
            "{n},{t:%d.%m.%Y,%H:%M:%S}," + THREE,
            "Mittel,,,15,16,17",
        )
    ),
    "labelled header rows": wide(
        "S/N,,801,802,803\nType,,TK,TK,TK\nDescription,,barn,dairy,loft",
        "{n},{t:%d/%m/%Y %H:%M},{v[0]} °C,{v[1]} °C,{v[2]} °C",
    ),
    "parts of a date": wide(
        "Year,Month,Day,Hour,Minute,barn,dairy,loft",
        "{t.year},{t.month},{t.day},{t.hour},{t.minute}," + THREE,
    ),
    "a date of digits, and a clock": wide("day,clock,barn,dairy,loft", "{t:%Y%m%d,%H:%M}," + THREE),
    "a remark in each row": wide("time,barn,dairy,loft,state of door", "{t}," + THREE + ",shut"),
    "an id before the time": long("SITE_ID;MOMENT;LEVEL;eor", "{r};{t:%Y%m%d%H%M};{v};eor", True),
    "ids under any name": long("Ort,Zeit,Wert,Güte", "{r},{t},{v},gut"),
    "ids under any name, one after another": long("Ort,Zeit,Wert,Güte", "{r},{t},{v},gut", True),
    "a column of units": long("Series,Time,Unit,Value", "{r},{t},C,{v}"),
    "a counter and a battery beside the value": long(
        "row,time,device,temp,battery", "{k},{t},{r},{v},99"
    ),
    "a name that only describes": long("time,sensor_id,name,value", "{t},{r},Probe {i},{v}"),
    "a measurement before a tag": long("name,time,place,mean", "air,{u}000000000,{r},{v}"),
    "an object on each line": long("", '{{"ts": {u}000, "device": "{r}", "values": {{"t": {v}}}}}'),
    "an array of objects": json.dumps(
        [
            {"time": t, **dict(zip(ROOMS, v, strict=True))}
            for t, v in zip(TIMES, WARMTH, strict=True)
        ],
        indent=1,
    ),
    "an array for each sensor": json.dumps(
        {
            room: [{"ts": 1000 * t, "value": str(v)} for t, v in zip(TIMES, values, strict=True)]
            for room, values in zip(ROOMS, WARMTH.T, strict=True)
        }
    ),
}
TWO_QUANTITIES = {
    "in the columns' names": wide(
        "time,barn Temp (°C),barn RH (%),dairy Temp (°C),dairy RH (%),loft Temp (°C),loft RH (%)",
        "{t}," + PAIRS,
    ),
    "before the place": wide(
        "time,temp_barn,hum_barn,temp_dairy,hum_dairy,temp_loft,hum_loft", "{t}," + PAIRS
    ),
    "under merged cells": wide(
        "Time,barn,,dairy,,loft,\n," + ",".join(["Temperature(℃),Humidity(%)"] * 3), "{t}," + PAIRS
    ),
    "below the places": wide(
        ",barn,,dairy,,loft,\nTime," + ",".join(["Temperature,Humidity"] * 3), "{t}," + PAIRS
    ),
    "in two levels of columns": wide(
        ",temperature,humidity,temperature,humidity,temperature,humidity\n"
        ",barn,barn,dairy,dairy,loft,loft\ntime,,,,,,",
        "{t}," + PAIRS,
    ),
    "in the ids": long(
        "entity_id,state,last_changed",
        "{r}_temperature,{v},{t}\n{r}_humidity,{h},{t}\n{r}_battery_level,90,{t}",
        True,
    ),
    "in topics": long("time,topic,value", "{t},{r}/temp,{v}\n{t},{r}/humidity,{h}"),
    "as measurements": long(
        "name,tags,time,value", "temperature,{r},{u}000000000,{v}\nhumidity,{r},{u}000000000,{h}"
    ),
    "as keys": long("ts;Entity Name;key;value", "{u};{r};temperature;{v}\n{u};{r};humidity;{h}"),
    "in a column of any name": long(
        "Zeit;Ort;Größe;Wert", "{t};{r};Temperatur;{v}\n{t};{r};Feuchte;{h}"
    ).replace("Wert", "value"),
    "in a column each": long(
        "Timestamp;Entity Name;Temperature_Celsius;Relative_Humidity", "{t};{r};{v};{h}"
    ),
}


@pytest.mark.parametrize("form", ONE_QUANTITY)
def test_an_export_gives_its_sensors_and_nothing_else(tmp_path, form):
    assert_network(recording(tmp_path, ONE_QUANTITY[form]))


@pytest.mark.parametrize("form", TWO_QUANTITIES)
def test_quantities_are_never_mixed_and_each_that_is_offered_can_be_chosen(tmp_path, form):
    text = TWO_QUANTITIES[form]
    message = refused(recording, tmp_path, text)
    first, second, *_ = re.findall(r"'(.+?)'", message.partition("choose among")[2])
    for field in (first, "temperature"):
        assert_network(recording(tmp_path, text, field=field))
    for field in (second, "humidity"):
        assert_network(recording(tmp_path, text, field=field), values=DAMP)
    assert mentions(refused(recording, tmp_path, text, field="snow"), "'snow'", first, second)


@pytest.mark.parametrize(
    "text",
    [
        wide(
            "time,barn,x,dairy,y,loft,z",
            "{t}," + re.sub(r"(v\[.]})", r"\1 °C", PAIRS).replace("]},{v", "]} %,{v") + " %",
        ),
        wide("time,barn,x,dairy,y,loft,z\n,°C,%,°C,%,°C,%", "{t}," + PAIRS),
        long("time,node,value", "{t},{r},{v} °C\n{t},{r},{h} %"),
        long("time,node,value,unit", "{t},{r},{v},°C\n{t},{r},{h},%"),
    ],
    ids=["cells", "row", "long", "column"],
)
def test_units_alone_tell_quantities_apart(tmp_path, text):
    assert mentions(refused(recording, tmp_path, text), "'temperature', '%'", "--field")
    for field in ("°C", "temperature"):
        assert_network(recording(tmp_path, text, field=field))


def test_one_quantity_in_two_units_is_not_one_network(tmp_path):
    header = "time," + ",".join(f"{room} temp [°C],{room} temp [°F]" for room in ROOMS)
    text = wide(header, "{t}," + PAIRS)
    assert "'temperature °C', 'temperature °F'" in refused(
        recording, tmp_path, text, field="temperature"
    )
    assert_network(recording(tmp_path, text, field="temperature °C"))


def test_a_word_that_is_not_known_chooses_a_quantity_too(tmp_path):
    text = long("time,id,value", "{t},{r}.flux,{v}\n{t},{r}.temperature,{h}")
    assert "'flux', 'temperature'" in refused(recording, tmp_path, text)
    assert_network(recording(tmp_path, text, field="flux"))


def test_a_letter_beside_a_known_quantity_is_another(tmp_path):
    text = wide("time,T1,RH1,T2,RH2,T3,RH3", "{t}," + PAIRS)
    assert "'T', 'humidity'" in refused(recording, tmp_path, text)
    assert_network(recording(tmp_path, text, field="T"), "123")


def test_unknown_endings_that_every_device_has_are_noted(tmp_path):
    text = long("time,id,value", "{t},{r}_teplota,{v}\n{t},{r}_vlhkost,{h}")
    assert mentions(recording(tmp_path, text).notes, "'teplota', 'vlhkost'", "--field")
    assert_network(recording(tmp_path, text, field="teplota"))


@pytest.mark.parametrize("by_room", [False, True])
@pytest.mark.parametrize(("name", "form"), [("probe", "{i}"), ("SensorId", "{i}.125")])
def test_numbers_as_ids(tmp_path, name, form, by_room):
    text = long(f"time,{name},temp", "{t}," + form + ",{v}", by_room)
    assert_network(recording(tmp_path, text), [form.format(i=i) for i in range(3)])


def test_whole_readings_are_no_ids_in_rows_that_are_shuffled_or_share_their_times(tmp_path):
    random = np.random.default_rng(0)
    for times in (random.permutation(TIMES), np.repeat(TIMES, 4)):
        rows = ((time, int(n > 10), *random.integers(3, size=2)) for n, time in enumerate(times))
        assert recording(tmp_path, csv_text("time,a,b,c", rows)).nodes == ("a", "b", "c")


def test_the_header_may_give_the_order_of_a_date(tmp_path):
    result = recording(tmp_path, "Time(DD/MM/YYYY H:mm),a\n01/02/1970 0:00,1\n")
    assert result.times.tolist() == [31 * 86400]


@pytest.mark.parametrize("line", ["{v}", '{{"a": {v}, "b": {h}}}', "{t:%T} farm/{r} {v}"])
def test_a_log_without_dates_is_told_how_to_get_them(tmp_path, line):
    assert "mosquitto_sub -F '%I %t %p'" in refused(recording, tmp_path, long("", line))


def test_places_that_sound_like_quantities_stay(tmp_path):
    names = ("power_room", "hall", "lab")
    assert_network(recording(tmp_path, wide("time," + ",".join(names), "{t}," + THREE)), names)
    names = ("power_room_temp", "battery_room_temp", "temp_lab")
    assert_network(recording(tmp_path, wide("time," + ",".join(names), "{t}," + THREE)), names)


def test_listed_ids_are_one_network_whatever_their_names(tmp_path):
    names = ("temperature", "humidity", "battery")
    path = write(tmp_path, wide("time," + ",".join(names), "{t}," + THREE))
    assert mentions(refused(read_recording, path), "one device", "--nodes")
    assert_network(read_recording(path, listed=names), names)


@pytest.mark.parametrize(
    ("form", "left_out"),
    [
        ("a counter and empty columns", ["entry_id", "field4"]),
        ("rows of units and of processing", ["RECORD", "BattV_Min", "line 3"]),
        ("a counter of any name", ["Lfd"]),
        ("a second time", ["stamp"]),
    ],
)
def test_a_column_that_is_no_sensor_is_named_in_a_note(tmp_path, form, left_out):
    notes = recording(tmp_path, ONE_QUANTITY[form]).notes
    assert [name for name in left_out if not mentions(notes, name)] == []


@pytest.mark.parametrize(
    ("above", "name", "hours"),
    [
        ("Plot Title: Farm\n", '"Date Time, GMT-07:00"', 7),
        ("", "Time (UTC+5:30)", -5.5),
        ("", "Zeit [Europe/Berlin]", -2),
        ("Time zone: UTC+1\n", "Time", -1),
    ],
)
def test_a_zone_in_the_header(tmp_path, above, name, hours):
    events = "25,05/17/24 12:01:07 PM,,,,Logged"
    text = wide(
        f'{above}"#",{name},barn,dairy,loft,Stopped', "{n},{t:%m/%d/%y %r}," + THREE, events
    )
    result = recording(tmp_path, text)
    assert_network(result, hours=hours)
    assert mentions(result.notes, "zone", "header") and not mentions(result.notes, "read as UTC")
    assert_network(recording(tmp_path, text, timezone="UTC"))


def test_station_numbers_before_the_time(tmp_path):
    text = long("SITES_ID;MOMENT;Q;T2M;RF;eor", "  4{i};{t:%Y%m%d%H%M};1;{v};{h};eor", True)
    assert "'Q', 'T2M', 'RF'" in refused(recording, tmp_path, text)
    for options in ({}, {"node_column": "SITES_ID"}, {"time_column": "moment"}):
        assert_network(recording(tmp_path, text, field="T2M", **options), ("40", "41", "42"))


def test_the_time_column_can_be_named(tmp_path):
    text = wide("time,taken,barn,dairy,loft", "2031-01-01 00:00:00,{t}," + THREE)
    assert len(recording(tmp_path, text).times) == 1
    assert_network(recording(tmp_path, text, time_column="taken"))
    assert mentions(refused(recording, tmp_path, text, time_column="x"), "'taken'", "--time-column")


def test_a_dashboard_scales_its_units(tmp_path):
    result = recording(tmp_path, "time,a,b\n1,950 W,1.5 kW\n2,1.25 kW,20 mW\n3,7 °C,3 W\n")
    np.testing.assert_allclose(result.values, [[950, 1500], [1250, 0.02], [np.nan, 3]])
    assert mentions(result.notes, "line 4", "7 °C", "'W'")


@pytest.mark.parametrize("line", ["{t}, a/{r}, {v}", "{t} CEST,a/{r},{v}"])
def test_ids_like_topics_do_not_make_a_table_a_log(tmp_path, line):
    result = recording(tmp_path, long("time,node,value", line), timezone="UTC")
    assert_network(result, [f"a/{room}" for room in ROOMS])


def test_an_alias_joins_two_columns(tmp_path):
    path = write(tmp_path, "time,old,hall,new\n1,5,9,\n2,,8,6\n")
    result = read_recording(path, aliases={"new": "old"})
    assert (result.nodes, result.values.tolist()) == (("old", "hall"), [[5, 9], [6, 8]])
