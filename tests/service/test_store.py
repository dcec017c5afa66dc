"""The store, as the real daemon fills it and as people get at it."""

import csv
import json
import sqlite3
from contextlib import closing

import numpy as np
import pytest
from click.testing import CliRunner

from gsp_monitor.cli import cli
from gsp_monitor.hindsight.reviser import Revised
from gsp_monitor.service.history import historian
from gsp_monitor.store import writer
from gsp_monitor.store.writer import Batch, Columns, StoreWriter
from gsp_monitor.web.status_page import render_status_page
from tests.support.broker import wait_for
from tests.support.daemon import NODES, PERIOD, START, field, running

STORE = {"keep": "400d"}


def query(folder, text):
    with closing(sqlite3.connect(folder / "state" / "history.sqlite")) as database:
        return database.execute(text).fetchall()


def command(*arguments):
    return CliRunner().invoke(cli, list(map(str, arguments)))


@pytest.fixture(autouse=True)
def quick_batches(monkeypatch):
    monkeypatch.setattr(historian, "LONGEST_BATCH", 0.05)
    monkeypatch.setattr(writer, "BUSY_WAIT", 0.01)


def test_a_history_goes_on_across_a_restart_and_comes_out_in_every_form(tmp_path, mosquitto):
    with running(tmp_path, mosquitto, store=STORE) as rig:
        rig.learn()
        totals = rig.play(40, without=["s7"]).totals
    with running(tmp_path, mosquitto, store=STORE, now=rig.now) as rig:
        view = rig.play(40, without=["s7"])
        assert view.totals.since == START and view.totals.readings > totals.readings
        n_frames = round((rig.now - START) / PERIOD)
        wait_for(lambda: query(tmp_path, "SELECT count(*) FROM frames") == [(n_frames,)])
        page = render_status_page(view, view.quantities[0], sensor="s1", span="day")
        assert "revised where it can be" in page
        config = tmp_path / "config.yaml"
        assert command("export", config, tmp_path / "a.csv").exit_code == 0

    rows = list(csv.DictReader((tmp_path / "a.csv").read_text().splitlines()))
    assert len(rows) == 12 * n_frames
    assert {row["source"] for row in rows} == {"measured", "estimated", "revised"}
    readings = query(tmp_path, "SELECT time, node, value FROM history WHERE source = 'measured'")
    assert all(field(time // 60_000)[node] == value for time, node, value in readings)
    assert query(tmp_path, "SELECT node, kind, until FROM findings") == [("s7", "silent", None)]
    assert query(tmp_path, "SELECT frames, heard FROM days") == [(n_frames, len(readings))]

    window = "--since", START + 60, "--until", START + 180
    assert "24 values" in command("export", config, tmp_path / "a.lp", *window).stderr
    value = field(int(START // 60) + 1)["s0"]
    line = f'gsp,network=net,node=s0 value={value},source="measured",measured=1i,stddev=0 '
    assert (tmp_path / "a.lp").read_text().startswith(f"{line}{START + 60:.0f}000000000\n")
    command("export", config, tmp_path / "a.parquet")
    table = pytest.importorskip("pyarrow.parquet").read_table(tmp_path / "a.parquet")
    assert (table.num_rows, table.column_names) == (len(rows), list(rows[0]))

    command("report", config, tmp_path / "r.html")
    report = (tmp_path / "r.html").read_text()
    assert f"{len(readings):,} of {view.totals.readings:,} readings" in report
    assert "s7 has been silent" in report
    command("fill", tmp_path / "state" / "history.sqlite", "--output", tmp_path / "f.csv")
    assert (tmp_path / "f.csv").read_text().count(",measured") == len(readings)


def test_a_reading_that_is_too_late_still_enters_the_history(tmp_path, mosquitto):
    def message(node, time):
        return f"sensors/{node}", json.dumps({"v": 20 + len(node), "t": time})

    with running(tmp_path, mosquitto, store=STORE, input={"value": "v", "time": "t"}) as rig:
        for _ in range(12):
            rig.send(message(node, rig.now) for node in NODES[1:])
            rig.step()
        assert rig.send([message("s0", START + 130)]).drops["late"].count == 1
    late = query(tmp_path, "SELECT time, value, source FROM history WHERE node = 's0'")
    assert late == [(1000 * (START + 120), 22, "measured")]


def test_a_locked_store_stops_no_frame_and_loses_none(tmp_path, mosquitto):
    with running(tmp_path, mosquitto, store=STORE) as rig:
        wait_for(lambda: rig.daemon.settle().store.size)
        with closing(sqlite3.connect(tmp_path / "state" / "history.sqlite")) as other:
            other.execute("BEGIN EXCLUSIVE")
            assert rig.play(5).traffic.frames == 5
            assert "locked" in wait_for(lambda: rig.daemon.settle().store.problem)
        wait_for(lambda: not rig.daemon.settle().store.problem)
    assert query(tmp_path, "SELECT count(*) FROM samples") == [(60,)]


def test_a_damaged_store_is_set_aside(tmp_path, mosquitto):
    (tmp_path / "state").mkdir()
    (tmp_path / "state" / "history.sqlite").write_bytes(b"not a database" * 100)
    with running(tmp_path, mosquitto, store=STORE) as rig:
        rig.play(2)
    assert (tmp_path / "state" / "history.sqlite.damaged-1").read_bytes().startswith(b"not a")
    assert query(tmp_path, "SELECT count(*) FROM samples") == [(24,)]


def test_a_store_of_a_later_version_is_left_alone(tmp_path, mosquitto):
    with running(tmp_path, mosquitto, store=STORE) as rig:
        rig.play(1)
    query(tmp_path, "PRAGMA user_version = 99")
    with running(tmp_path, mosquitto, store=STORE, now=rig.now) as rig:
        rig.play(1)
        assert "newer gsp-monitor" in wait_for(lambda: rig.daemon.settle().store.problem)
    assert query(tmp_path, "SELECT count(*) FROM samples") == [(12,)]
    assert "upgrade" in command("export", tmp_path / "config.yaml", tmp_path / "a.csv").stderr


def frames_from(start, n_rows):
    values = np.random.default_rng(0).normal(size=(n_rows, 100))
    frames = Revised(start + 60.0 * np.arange(n_rows), values, values**2, values > 1, values < 0)
    return Batch([(Columns("", "", tuple(map(str, range(100)))), frames, True)])


def test_old_rows_expire_and_the_size_is_bounded(tmp_path):
    (tmp_path / "state").mkdir()
    with closing(StoreWriter(tmp_path / "state" / "history.sqlite")) as store:
        store.write(frames_from(START, 1000))
        assert store.size < 40 * 100_000
        store.expire(800 * 60, 60, 10**9)
        assert query(tmp_path, "SELECT count(*) FROM samples") == [(80_100,)]
        store.expire(800 * 60, 60, 10**6)
        assert 0.8e6 < store.size <= 1e6
        before = query(tmp_path, "SELECT min(time) FROM samples")
        store.write(frames_from(START + 3e8, 1))  # the clock has leapt by ten years
        store.expire(800 * 60, 60, 10**9)
        assert query(tmp_path, "SELECT min(time) FROM samples") == before


def test_a_full_disk_loses_no_part_of_what_was_stored(tmp_path):
    (tmp_path / "state").mkdir()
    with closing(StoreWriter(tmp_path / "state" / "history.sqlite")) as store:
        store.write(frames_from(START, 10))
        store._database.execute("PRAGMA max_page_count = 40")
        with pytest.raises(sqlite3.OperationalError, match="full") as caught:
            store.write(frames_from(START + 600, 1000))
    assert not writer.is_damage(caught.value)
    assert query(tmp_path, "SELECT count(*) FROM samples") == [(1000,)]
