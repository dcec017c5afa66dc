"""Folders, archives, workbooks and Parquet files."""

import sys
import uuid
import zipfile

import pytest

from gsp_monitor.config.tables import TableOptions
from gsp_monitor.files.recordings.reader import read_recording
from gsp_monitor.files.tables import binary
from tests.files.exports import DAMP, MOMENTS, ROOMS, TIMES, WARMTH, assert_network, long, wide
from tests.support.files import csv_text, mentions, refused, write

WIDE = wide("time,barn,dairy,loft", "{t}Z,{v[0]},{v[1]},{v[2]}")


def read(paths, **options):
    return read_recording(paths, TableOptions(**options))


def logger(index, header="time,Temperature (°C),Humidity (%)", rows=slice(None), late=0):
    times = [time + late for time in TIMES]
    cells = zip(times[rows], WARMTH[rows, index], DAMP[rows, index], strict=True)
    return csv_text(header, (row[: header.count(",") + 1] for row in cells))


def test_a_file_for_each_sensor(tmp_path):
    paths = [write(tmp_path, logger(i, late=40 * i), f"{room}.csv") for i, room in enumerate(ROOMS)]
    write(tmp_path, "From the farm, in May.\n", "README.txt")
    write(tmp_path, "id,x,y\nbarn,0,0\n", "nodes.csv")
    write(tmp_path, f"timestamp,node,value,stddev,source\n{TIMES[0]},x,1,0,measured", "out.csv")
    write(tmp_path, b"\x89PNG\0", "plan.png")
    assert mentions(refused(read, paths), "'temperature', 'humidity'", "--field")
    assert_network(read(paths, field="temperature"))
    result = read(tmp_path, field="humidity")
    assert_network(result, values=DAMP)
    assert mentions(result.notes, "passed over", "README.txt", "nodes.csv")


@pytest.mark.parametrize("column", ["value", "°C", "Channel 1", "Temp (serial {i})", "{room}"])
def test_files_with_one_column(tmp_path, column):
    for i, room in enumerate(ROOMS):
        name = f"export ({i})" if column == "{room}" else room
        write(tmp_path, logger(i, "time," + column.format(i=i, room=room)), f"{name}.csv")
    assert_network(read(tmp_path))


@pytest.mark.parametrize(
    "header", ["time,Celsius(°C),Dew Point(°C)", 'time,"Temp °C (S/N {i})","RH % (S/N {i})"']
)
def test_files_whose_columns_tell_of_the_logger(tmp_path, header):
    for i, room in enumerate(ROOMS):
        write(tmp_path, logger(i, header.format(i=i)), f"{room}.csv")
    assert_network(read(tmp_path, field="temperature"))


def test_files_of_one_name_go_by_their_folders(tmp_path):
    for i, room in enumerate(ROOMS):
        (tmp_path / room).mkdir()
        write(tmp_path / room, logger(i, "time,value"), "data.csv")
    assert_network(read(tmp_path))


def test_a_file_for_each_sensor_and_month(tmp_path):
    for i, room in enumerate(ROOMS):
        write(tmp_path, logger(i, rows=slice(12)), f"{room}_2024-05.csv")
        write(tmp_path, logger(i, rows=slice(12, None)), f"{room}_2024-06.csv")
    assert_network(read(tmp_path, field="temperature"))


def test_a_file_for_each_quantity(tmp_path):
    write(tmp_path, WIDE, "temperature.csv")
    write(tmp_path, wide("time,barn,dairy,loft", "{t},{h[0]},{h[1]},{h[2]}"), "humidity.csv")
    assert "'humidity', 'temperature'" in refused(read, tmp_path)
    assert_network(read(tmp_path, field="humidity"), values=DAMP)


@pytest.mark.parametrize(
    "text", [WIDE, long("time,node,value", "{t}Z,{r},{v}")], ids=["wide", "long"]
)
def test_exports_that_follow_each_other_and_overlap(tmp_path, text):
    header, *rows = text.splitlines(keepends=True)
    write(tmp_path, "".join([header, *rows[: len(rows) * 2 // 3]]), "first.csv")
    write(tmp_path, "".join([header, *rows[len(rows) // 3 :]]), "second.csv")
    assert_network(read(tmp_path))


def test_loggers_with_channels_of_the_same_names(tmp_path):
    write(tmp_path, wide("time,ch1,ch2", "{t},{v[0]},{v[1]}"), "east.csv")
    write(tmp_path, wide("time,ch1,ch2", "{t},{v[2]},{v[0]}"), "west.csv")
    names = ("east/ch1", "east/ch2", "west/ch1", "west/ch2")
    assert_network(read(tmp_path), names, WARMTH[:, [0, 1, 2, 0]])


def test_a_note_or_a_fault_names_its_own_file_and_line(tmp_path):
    for i, room in enumerate(ROOMS):
        write(tmp_path, logger(i, "time,value") + "5,20\n" * (room == "dairy"), f"{room}.csv")
    assert mentions(read(tmp_path).notes, "dairy.csv, line 26", "1970")
    write(tmp_path, logger(2, "time,value") + "1,2,3\n", "loft.csv")
    assert "loft.csv, line 26" in refused(read, tmp_path)


def test_a_zip_archive_is_a_folder(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "export.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for i, room in enumerate(ROOMS):
            archive.writestr(f"export/{room}.csv", logger(i))
        archive.writestr("__MACOSX/export/._barn.csv", b"\0\5\26\7")
    assert_network(read(path, field="temperature"))


def workbook(path, **sheets):
    book = pytest.importorskip("openpyxl").Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_a_workbook_with_a_title_and_a_sheet_of_settings(tmp_path):
    rows = [[t.date(), t.time(), *v] for t, v in zip(MOMENTS, WARMTH.tolist(), strict=True)]
    data = [["Farm"], [], ["Datum", "Uhrzeit", *ROOMS], *rows, [None, None, "=1/0", "n/a"]]
    result = read(workbook(tmp_path / "a.xlsx", Settings=[["Interval", 15]], Data=data))
    assert_network(result)
    assert mentions(result.notes, "passed over", "Settings")
    assert mentions(result.notes, "a.xlsx, sheet 'Data', line 28")


def test_a_sheet_or_a_workbook_for_each_sensor(tmp_path):
    sheets = {
        room: [["time", "temp"], *zip(MOMENTS, WARMTH[:, i], strict=True)]
        for i, room in enumerate(ROOMS)
    }
    assert_network(read(workbook(tmp_path / "all.xlsx", **sheets)))
    paths = [workbook(tmp_path / f"{room}.xlsx", Data=sheets[room], Info=[["x"]]) for room in ROOMS]
    assert_network(read(paths))


@pytest.mark.parametrize("zone", [None, "Asia/Tokyo"])
@pytest.mark.parametrize("shape", ["wide", "long"])
def test_parquet_as_pandas_writes_it(tmp_path, zone, shape):
    pytest.importorskip("pyarrow")
    pandas = pytest.importorskip("pandas")
    index = pandas.DatetimeIndex(MOMENTS)
    index = index.tz_localize("UTC").tz_convert(zone) if zone else index
    frame = pandas.DataFrame(WARMTH.astype("float32"), index, ROOMS)
    if shape == "long":
        frame = frame.rename_axis("time").reset_index().melt("time", var_name="sensor")
        frame = frame.astype({"sensor": "category"}).assign(raw=b"\xff")
    frame.to_parquet(tmp_path / "a.parquet")
    assert_network(read(tmp_path / "a.parquet"))


def test_parquet_columns_of_bytes_are_skipped_and_a_uuid_is_an_id(tmp_path):
    arrow, parquet = pytest.importorskip("pyarrow", "19"), pytest.importorskip("pyarrow.parquet")
    ids, junk = [uuid.UUID(int=2**127 + row % 2) for row in range(4)], [b"\xff\xfe"] * 4
    kinds = (arrow.binary(2), arrow.large_binary(), arrow.binary_view())
    columns = {
        "time": [1_700_000_000 + 60 * (row // 2) for row in range(4)],
        "sensor": arrow.array([each.bytes for each in ids], arrow.uuid()),
        "value": [1.5, 2.5, 3.5, 4.5],
        "coded": arrow.array(junk).dictionary_encode(),
        **{f"raw{at}": arrow.array(junk, kind) for at, kind in enumerate(kinds)},
    }
    parquet.write_table(arrow.table(columns), tmp_path / "a.parquet")
    result = read(tmp_path / "a.parquet")
    assert result.nodes == (str(ids[0]), str(ids[1]))
    assert result.values.tolist() == [[1.5, 2.5], [3.5, 4.5]]


def with_far_cells(folder, rows):
    table = [["time", "a", "b"], [1_700_000_000, 1, 2], [1_700_000_060, 3, 4]]
    with (
        zipfile.ZipFile(workbook(folder / "near.xlsx", Data=table)) as near,
        zipfile.ZipFile(folder / "far.xlsx", "w") as far,
    ):
        for name in near.namelist():
            far.writestr(name, near.read(name).replace(b"</sheetData>", rows + b"</sheetData>"))
    return folder / "far.xlsx"


def test_a_workbook_with_far_cells_is_read_or_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(binary, "MAX_CELLS", 1_000_000)

    def last_column(cell):
        rows = (b'<row r="%d"><c r="XFD%d">%b</c></row>' % (n, n, cell) for n in range(4, 500))
        return with_far_cells(tmp_path, b"".join(rows))

    assert read(last_column(b"")).values.tolist() == [[1, 2], [3, 4]]
    assert mentions(refused(read, last_column(b"<v>1</v>")), "far.xlsx", "'Data' reaches too far")
    far_row = b'<row r="2000000000"><c r="A2000000000"><v>1</v></c></row>'
    assert "reaches too far" in refused(read, with_far_cells(tmp_path, far_row))


def test_a_missing_extra_is_named(tmp_path, monkeypatch):
    paths = workbook(tmp_path / "a.xlsx", Data=[["x"]]), write(tmp_path, b"PAR1\x15", "a.parquet")
    assert "damaged" in refused(read, paths[1])
    for module, path in zip(("openpyxl", "pyarrow.parquet"), paths, strict=True):
        monkeypatch.setitem(sys.modules, module, None)
        assert mentions(refused(read, path), path.name, "gsp-monitor[files]")
