import gzip
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from gsp_monitor.errors import InputError
from gsp_monitor.files.recordings import sources
from gsp_monitor.files.recordings.reader import read_recording, select_nodes_of
from gsp_monitor.inputs import Network
from gsp_monitor.text.limits import MAX_NODES, MAX_RECORDING_BYTES
from tests.support.files import mentions, quick, recording, refused, write

NAN = np.nan
T0 = 1705140000  # 2024-01-13T10:00:00Z
A, B = "2024-01-13T10:00:00Z", "2024-01-13T10:01:00Z"
WIDE = f"time,küche,007\n{A},21.5,1234.25\n{B},,-3\n"
LONG = f"time,node,value\n{A},küche,21.5\n{A},007,1234.25\n{B},küche,\n{B},007,-3\n"
INFLUX = f"""#group,false,false,true,true,false,false,true,true,true
#datatype,string,long,dateTime:RFC3339,dateTime:RFC3339,dateTime:RFC3339,double,string,string,string
#default,_result,,,,,,,,
,result,table,_start,_stop,_time,_value,_field,_measurement,room
,,0,{A},{B},{A},21.5,temperature,air,küche
,,1,{A},{B},{A},55,humidity,air,küche

#group,false,false,true,true,true,true,false,false
#datatype,string,long,string,string,string,dateTime:RFC3339,double
,result,table,room,_field,_measurement,_time,_value
,,2,007,temperature,air,{A},1234.25
,,2,007,temperature,air,{B},-3
"""


def assert_clean(result):
    assert result.nodes == ("küche", "007")
    assert_array_equal(result.times, [T0, T0 + 60])
    assert_array_equal(result.values, [[21.5, 1234.25], [NAN, -3]])


def each_line(change):
    return lambda text: "".join(f"{change(line)}\n" for line in text.splitlines())


SAVED_AS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "cp1252": lambda text: text.encode("cp1252"),
    "gzip": lambda text: gzip.compress(text.encode("utf-16")),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "tabs": lambda text: text.replace(",", "\t"),
    "pipes": lambda text: text.replace(",", "|"),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "delimiter hint": lambda text: "sep=;\n" + text.replace(",", ";"),
    "thousands": lambda text: text.replace("1234.25", '"1,234.25"'),
    "spaced thousands": lambda text: text.replace("1234.25", "1\u202f234.25"),
    "accounting": lambda text: text.replace(",-3", ",(3)"),
    "minus sign": lambda text: text.replace(",-3", ",\u22123"),
    "title": lambda text: "Export, hall 3\nDate:,2024-01-14,Time:,10:00\n\n" + text,
    "padded title": lambda text: "Export;;\nDate;2024-01-14;\n" + text.replace(",", ";"),
    "comments": lambda text: "# logger 7\n" + text + "# end\n",
    "total": lambda text: text + "Total,,1231.25\n",
    "blank rows": each_line(lambda line: f"{line}\n\n,,"),
    "padding": each_line(lambda line: f" {line.replace(',', ' , ')} ,,"),
    "quotes": each_line(lambda line: '"' + line.replace(",", '","') + '"'),
    "upper case": lambda text: text.replace("time", "TimeStamp (UTC)").replace("node", "Sensor ID"),
    "other language": lambda text: text.replace("time", "Zeit").replace("node,value", "Raum,Wert"),
    "row numbers": lambda text: "".join(
        f"{number or 'id'},{line}\n" for number, line in enumerate(text.splitlines())
    ),
    "joined exports": lambda text: text + text,
    "date and time": lambda text: text.replace("time", "date,time").replace("T", ","),
}


@pytest.mark.parametrize("text", [WIDE, LONG], ids=["wide", "long"])
def test_a_clean_file_has_no_notes(tmp_path, text):
    result = recording(tmp_path, text)
    assert_clean(result)
    assert result.notes == ()


@pytest.mark.parametrize("text", [WIDE, LONG], ids=["wide", "long"])
@pytest.mark.parametrize("form", SAVED_AS)
def test_files_as_people_save_them(tmp_path, text, form):
    assert_clean(recording(tmp_path, SAVED_AS[form](text)))


@pytest.mark.parametrize("cell", ["NA", "n/a", "#N/A", "NaN", "null", "-", "unavailable", "\\N"])
def test_spellings_of_a_missing_reading(tmp_path, cell):
    result = recording(tmp_path, WIDE.replace(",,", f",{cell},"))
    assert_clean(result)
    assert result.notes == ()


@pytest.mark.parametrize("cell", ["ERR", "inf", "1e999", "1_0", "true", "#DIV/0!"])
def test_other_text_is_missing_and_noted(tmp_path, cell):
    result = recording(tmp_path, WIDE.replace(",,", f",{cell},"))
    assert_clean(result)
    assert mentions(result.notes, "line 3", cell, "küche")


@pytest.mark.parametrize(
    ("content", "parts"),
    [
        ("Hall 3\n" + WIDE, ("line 1", "Hall 3")),
        (WIDE.encode("cp1252"), ("line 1", "küche", "--encoding", "files.encoding")),
        (WIDE.replace("Z", ""), ("line 2", "UTC", "--timezone", "files.timezone")),
        (WIDE.replace("007\n", "007\n,°C,°C\n"), ("line 2", "skipped")),
        (WIDE.replace("007\n", "007,remark\n").replace("-3", "-3,door open"), ("door open",)),
        (WIDE.replace("-3", "99") + f"{B},,-3\n", ("line 3", "kept the last")),
        (LONG + f"{B},007,99\n{B},007,-3\n", ("(and 1 more)", "kept the last")),
        (LONG + f"{B},,5\n", ("line 6", "no sensor")),
        (f"time,küche,007\n{B},,-3\n{A},21.5,1234.25\n", ("line 3", "sorted")),
    ],
)
def test_what_is_skipped_or_assumed_is_noted(tmp_path, content, parts):
    result = recording(tmp_path, content)
    assert_clean(result)
    assert mentions(result.notes, "file.csv", *parts)


@pytest.mark.parametrize(
    ("content", "parts"),
    [
        ("", ("no rows",)),
        ("time,a,b\n", ("no rows",)),
        (f"time,a,a\n{A},1,2\n", ("line 1", "two columns", "'a'")),
        (f"time,a,b\n{A},1,5,2,5\n", ("line 2", "5 cells")),
        (f'time,a,b\n{A},"1,2\n{B},3,4\n', ("line 2", "never closed")),
        (f"time,a,b\n{A},warm,cold\n", ("line 2", "not a number")),
        (f"time;a;b\n{A};1,5;2\n{B};2.5;3\n", ("line 3", "decimal mark")),
        ("time,a,b\nnoon,1,2\n", ("line 2", "noon")),
        ("a,b\nx,y\n", ("line 1", "no times")),
        ('{"time": 1}', ("JSON",)),
        (b"PK\x03\x04sheet", ("export it as CSV",)),
        (gzip.compress(WIDE.encode(), mtime=0)[:-9], ("gzip",)),
        (WIDE.encode() + b"\xe9", ("line 4", "--encoding")),
    ],
)
def test_refusals_name_the_place_and_the_cause(tmp_path, content, parts):
    assert mentions(refused(recording, tmp_path, content), "file.csv", *parts)


def test_an_absent_file_and_a_directory(tmp_path):
    assert "No such file" in refused(read_recording, tmp_path / "absent.csv")
    assert "directory holds no file" in refused(read_recording, tmp_path)


def test_another_code_page_must_be_named(tmp_path):
    content = WIDE.replace("küche", "кухня").encode("cp1251")
    assert mentions(refused(recording, tmp_path, content), "--encoding", "files.encoding")
    assert recording(tmp_path, content, encoding="cp1251").nodes == ("кухня", "007")


def test_a_comma_before_three_digits_needs_the_option(tmp_path):
    text = f"time;a;b\n{A};1,234;7\n"
    assert mentions(refused(recording, tmp_path, text), "line 2", "--decimal", "files.decimal")
    assert recording(tmp_path, text, decimal="comma").values[0, 0] == 1.234
    assert recording(tmp_path, text, decimal="point").values[0, 0] == 1234


def test_a_later_number_settles_the_decimal_mark(tmp_path):
    result = recording(tmp_path, f"time;a;b\n{A};1,234;1.234\n{B};2,5;7\n")
    assert_array_equal(result.values, [[1.234, 1234], [2.5, 7]])
    assert mentions(result.notes, "line 2", "'1.234' as 1234")


@pytest.mark.parametrize(
    "names", [("Sensor (north)", "Sensor (south)"), ("value", "other"), ("name", "b"), ("1", "2")]
)
def test_a_wide_table_is_not_mistaken_for_a_long_one(tmp_path, names):
    result = recording(tmp_path, f"time,{','.join(names)}\n{A},1.5,2.5\n{B},1.5,3.5\n")
    assert result.nodes == names


@pytest.mark.parametrize("column", ["node", "id"])
def test_numeric_ids_that_do_not_repeat_soon_are_still_ids(tmp_path, column):
    rows = "".join(f"{A},{node},{node}.5\n" for node in range(150))
    result = recording(tmp_path, f"time,{column},temperature\n{rows}")
    assert_array_equal(result.values, [np.arange(150) + 0.5])


def test_influx_export_with_several_fields_and_schemas(tmp_path):
    message = refused(recording, tmp_path, INFLUX)
    assert mentions(message, "'temperature', 'humidity'", "--field", "files.field")
    assert "'humidity'" in refused(recording, tmp_path, INFLUX, field="pressure")
    assert_clean(recording(tmp_path, INFLUX, field="temperature"))
    assert_clean(recording(tmp_path, INFLUX, field="air.temperature"))


def test_an_influx_export_that_broke_off_is_refused(tmp_path):
    text = INFLUX + "\n#datatype,string,long\n,error,reference\n,query terminated,576\n"
    message = refused(recording, tmp_path, text, field="temperature")
    assert mentions(message, "line 15", "incomplete")


def test_home_assistant_history_with_a_thermostats_attributes(tmp_path):
    text = (
        "entity_id,state,last_changed,current_temperature,hvac_action,temperature\n"
        f"sensor.a,21.5,{A}\nclimate.hall,heat,{A},19.5,idle,20\n"
    )
    assert recording(tmp_path, text).nodes == ("sensor.a",)
    result = recording(tmp_path, text, field="current_temperature")
    assert_array_equal(result.values, [[NAN, 19.5]])


def test_several_tags_need_the_node_column(tmp_path):
    text = f",result,table,_time,_value,host,room\n,,0,{A},1,gw,a\n,,1,{A},2,gw,b\n"
    assert mentions(refused(recording, tmp_path, text), "--node-column", "files.node_column")
    assert recording(tmp_path, text, node_column="room").nodes == ("a", "b")


def test_a_long_table_with_a_column_per_quantity(tmp_path):
    text = f"time,device,temperature,humidity\n{A},a,20,50\n{A},b,21,60\n"
    assert mentions(refused(recording, tmp_path, text), "'temperature', 'humidity'", "--field")
    assert_array_equal(recording(tmp_path, text, field="Humidity").values, [[50, 60]])
    assert "no field 'humidity'" in refused(recording, tmp_path, LONG, field="humidity")


def test_home_assistant_history_gets_a_period_and_loses_its_switches(tmp_path):
    text = """entity_id,state,last_changed
sensor.a,21.5,2024-01-13T10:00:01.123Z
sensor.a,unavailable,2024-01-13T10:01:01.500Z
sensor.a,21.7,2024-01-13T10:02:02.200Z
switch.fan,on,2024-01-13T10:00:05.000Z
sensor.b,11.5,2024-01-13T10:00:31.000Z
sensor.b,11.6,2024-01-13T10:01:32.000Z
"""
    result = recording(tmp_path, text)
    assert result.nodes == ("sensor.a", "sensor.b")
    assert_array_equal(result.times, T0 + np.array([0, 60, 120]))
    assert_array_equal(result.values, [[21.5, 11.5], [NAN, 11.6], [21.7, NAN]])
    assert mentions(result.notes, "60 s", "input.period")
    assert mentions(result.notes, "line 5", "switch.fan")


def test_a_period_keeps_the_latest_reading_and_the_empty_frames(tmp_path):
    wide = f"time,a,b\n{T0 + 50},2,20\n{T0 + 10},1,\n{T0 + 180},3,30\n"
    long = f"time,node,value\n{T0 + 50},a,2\n{T0 + 50},b,20\n{T0 + 10},a,1\n{T0 + 10},b,\n"
    for text in (wide, f"{long}{T0 + 180},a,3\n{T0 + 180},b,30\n"):
        result = recording(tmp_path, text, period=60)
        assert_array_equal(result.times, T0 + np.array([0, 60, 120, 180]))
        assert_array_equal(result.values, [[2, 20], [NAN, NAN], [NAN, NAN], [3, 30]])


def test_a_fractional_period_gives_each_row_its_frame(tmp_path):
    rows = "".join(f"{T0 + step / 10:.1f},{step}\n" for step in range(50))
    assert_array_equal(recording(tmp_path, f"time,a\n{rows}", period=0.1).values[:, 0], range(50))


def test_shared_stamps_keep_their_uneven_times_despite_losses(tmp_path):
    random = np.random.default_rng(1)
    times = T0 + np.cumsum(random.choice([60, 60, 130], 80))
    rows = [f"{time},n{node},1" for time in times for node in range(30) if random.random() < 0.3]
    assert_array_equal(recording(tmp_path, "\n".join(["time,node,value", *rows])).times, times)


def test_stamps_that_differ_by_a_second_are_joined(tmp_path):
    rows = [f"{T0 + 300 * step + node % 2},n{node},1" for step in range(9) for node in range(6)]
    result = recording(tmp_path, "\n".join(["time,node,value", *rows]))
    assert_array_equal(result.values, np.ones((9, 6)))


def wide_table(n_nodes):
    ids = ",".join(f"sensor.{'long_name_' * 11}{node}" for node in range(n_nodes))
    return f"time,{ids}\n{A},{','.join(map(str, range(n_nodes)))}\n"


def test_ten_thousand_columns(tmp_path):
    assert_array_equal(recording(tmp_path, wide_table(10_000)).values, [range(10_000)])


def test_limit_on_nodes(tmp_path):
    text = f"time,{','.join(map(str, range(MAX_NODES + 1)))}\n{A},1\n"
    assert "20,000 nodes" in refused(recording, tmp_path, text)


def test_limit_on_size_before_and_after_unpacking(tmp_path, monkeypatch):
    path = write(tmp_path, "")
    with path.open("wb") as file:
        file.truncate(MAX_RECORDING_BYTES + 1)
    assert "512 MiB" in refused(read_recording, path)
    monkeypatch.setattr(sources, "MAX_RECORDING_BYTES", 2**20)
    assert "1 MiB" in refused(recording, tmp_path, gzip.compress(b"\n" * (2**20 + 1)))


def test_columns_follow_the_network(tmp_path):
    result = select_nodes_of(recording(tmp_path, WIDE), Network(("new", "007")))
    assert_array_equal(result.values, [[NAN, 1234.25], [NAN, -3]])
    assert mentions(result.notes, "not in the recording", "new")
    assert mentions(result.notes, "not in the network", "küche")
    assert mentions(refused(select_nodes_of, result, Network(("7",))), "'007'", "'7'")


@quick
@given(
    st.lists(
        st.lists(st.none() | st.floats(-1e9, 1e9), min_size=2, max_size=2), min_size=1, max_size=6
    ),
    st.sampled_from([(",", "."), (";", ","), ("\t", ","), ("\t", ".")]),
    st.randoms(use_true_random=False),
)
def test_wide_and_shuffled_long_tables_agree(tmp_path, rows, marks, random):
    delimiter, point = marks
    rows = [[0.5, 1.5], *rows]
    cells = [["" if x is None else repr(x).replace(".", point) for x in row] for row in rows]
    wide = [[str(T0 + step), *row] for step, row in enumerate(cells)]
    long = [[row[0], node, cell] for row in wide for node, cell in zip("ab", row[1:], strict=True)]
    random.shuffle(long)
    for table in ([["time", "a", "b"], *wide], [["time", "node", "value"], *long]):
        result = recording(tmp_path, "\n".join(map(delimiter.join, table)))
        ordered = select_nodes_of(result, Network(("a", "b")))
        assert_array_equal(ordered.values, np.array(rows, dtype=float))


@quick
@given(st.sampled_from([WIDE, LONG, INFLUX]), st.data())
def test_a_damaged_file_is_read_or_refused(tmp_path, text, data):
    start = data.draw(st.integers(0, len(text)))
    junk = data.draw(st.binary(max_size=4) | st.text(',;"\n\t 09e.-:#', max_size=6).map(str.encode))
    content = text.encode()[:start] + junk + text.encode()[start + data.draw(st.integers(0, 30)) :]
    with suppress(InputError):
        result = recording(tmp_path, content)
        assert result.values.shape == (len(result.times), len(result.nodes))
        assert (np.diff(result.times) > 0).all()
        assert not np.isinf(result.values).any()


def test_real_recordings_match_a_plain_reading(datasets):
    paths = [p for p in sorted(datasets.glob("*/readings.csv")) if p.stat().st_size < 1_000_000]
    assert paths
    for path in paths:
        header, *rows = (line.split(",") for line in path.read_text().splitlines())
        if "node" in header:
            continue  # a long table
        result = read_recording(path)
        assert result.nodes == tuple(header[1:])
        expected = [[float(cell or "nan") for cell in row[1:]] for row in rows[::20]]
        assert_array_equal(result.values[::20], expected)
