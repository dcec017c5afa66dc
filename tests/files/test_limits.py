"""Stray dates, absurd periods and values, and what a recording costs."""

import re
import tracemalloc

import numpy as np
import pytest

from gsp_monitor.files.networks.reader import read_network
from gsp_monitor.files.recordings.reader import read_recording
from tests.files.exports import STEP, TIMES, assert_network, long, wide
from tests.support.files import csv_text, mentions, recording, refused, write

WIDE = wide("time,barn,dairy,loft", "{t}Z,{v[0]},{v[1]},{v[2]}")
LONG = long("time,node,value", "{t}Z,{r},{v}")


def log(n_frames, n_nodes=6):
    """Sensors that report out of step, every ten minutes."""
    rows = (
        (TIMES[0] + 600 * frame + 7 * node, f"n{node}", 20 + (frame * node) % 17 / 4)
        for frame in range(n_frames)
        for node in range(n_nodes)
    )
    return csv_text("time,node,value", rows)


@pytest.mark.parametrize("period", [None, STEP])
@pytest.mark.parametrize("date", ["1970-01-01", "2023-05-17", "2099-01-01"])
@pytest.mark.parametrize(
    ("text", "cells"), [(WIDE, "1,2,3"), (LONG, "barn,1")], ids=["wide", "long"]
)
def test_a_stray_date_is_skipped_by_its_line(tmp_path, text, cells, date, period):
    lines = text.splitlines()
    lines.insert(9, f"{date}T00:00:04Z,{cells}")
    result = recording(tmp_path, "\n".join(lines), period)
    assert_network(result)
    assert mentions(result.notes, "line 10", date, "skipped")


def test_frames_follow_the_readings_and_not_the_years_between(tmp_path):
    rows = [(start + 60 * row, 1, 2) for start in (0, TIMES[0]) for row in range(50)]
    result = recording(tmp_path, csv_text("time,a,b", rows), 60)
    assert len(result.times) == 300 and (np.diff(result.times) >= 60).all()
    assert result.times[~np.isnan(result.values[:, 0])].tolist() == [row[0] for row in rows]
    assert mentions(result.notes, "line 52", "no reading from 1970")


def test_a_pause_keeps_the_frames_that_a_hold_covers(tmp_path):
    path = write(tmp_path, csv_text("time,a,b", [(0, 1, 2), (60, 1, 2), (6_000_000, 1, 2)]))
    assert len(read_recording(path, period=60, hold=60_000).times) == 1003


def test_an_absurd_period_is_refused_with_one_that_works(tmp_path):
    message = refused(recording, tmp_path, log(100), 0.1)
    assert mentions(message, "line 8", "every 600 s", "0.1 s")
    result = recording(tmp_path, log(100), float(re.search(r"period to (\d+)s", message)[1]))
    assert result.values.shape == (100, 6) and result.notes == ()


@pytest.mark.parametrize(("period", "said"), [(30, "most are empty"), (86400, "unused")])
def test_a_period_that_is_far_off_is_noted(tmp_path, period, said):
    assert mentions(recording(tmp_path, log(50), period).notes, "every 600 s", said)


@pytest.mark.parametrize(
    ("spelling", "shown"),
    [
        ("Café", "Café"),
        ("café.", "café."),
        ("\uff43afé", "\uff43afé"),
        ("cafe\u0301", r"cafe\u0301"),
    ],
)
def test_ids_that_look_alike_are_noted(tmp_path, spelling, shown):
    text = f"time,node,value\n1,café,1\n1,hall,2\n2,{spelling},3\n"
    assert mentions(recording(tmp_path, text).notes, "line 4", f"'{shown}' and 'caf")


@pytest.mark.parametrize(
    "text", ["time,a,b\n1,1,2\n2,1e300,3\n", "time,id,value\n1,a,1\n2,a,1e300\n"]
)
def test_an_absurd_value_is_noted(tmp_path, text):
    result = recording(tmp_path, text)
    assert np.isnan(result.values[1, 0]) and mentions(result.notes, "line 3", "1e300")


def test_a_long_table_costs_at_most_100_bytes_a_row(tmp_path, monkeypatch):
    monkeypatch.setattr("gsp_monitor.text.content.CHUNK_BYTES", 2**14)
    path = write(tmp_path, log(600, 30))
    tracemalloc.start()
    try:
        result = read_recording(path)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert result.values.shape == (600, 30)
    assert peak <= 100 * result.values.size


def test_absurd_weights_and_positions_are_refused(tmp_path):
    edges, nodes = "source,target,weight\na,b,1e308\n", "id,x,y\na,0,0\nb,1e308,0\n"
    assert mentions(refused(read_network, None, write(tmp_path, edges)), "line 2", "too large")
    assert mentions(refused(read_network, write(tmp_path, nodes), None), "'b'", "too large")
