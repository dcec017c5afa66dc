import csv
import os

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from gsp_monitor.files.estimates import write_estimates
from gsp_monitor.files.recordings.reader import read_recording
from gsp_monitor.hindsight.reviser import Revised
from tests.support.files import quick, refused

TIMES = np.array([1705140000.0, 1705140060.5])


def save(path, nodes, values):
    values = np.array(values)
    stddev, never = np.full(values.shape, 0.25), np.zeros(values.shape, dtype=bool)
    write_estimates(path, nodes, {"": Revised(TIMES, values, stddev, values > 0, never)})


def test_the_rows(tmp_path):
    save(tmp_path / "out.csv", ["a", "b"], [[1.5, np.nan], [0.1 + 0.2, -2.0]])
    assert (tmp_path / "out.csv").read_text().splitlines() == [
        "timestamp,node,value,stddev,source",
        "2024-01-13T10:00:00Z,a,1.5,0.25,measured",
        "2024-01-13T10:00:00Z,b,,,unknown",
        "2024-01-13T10:01:00.500Z,a,0.30000000000000004,0.25,measured",
        "2024-01-13T10:01:00.500Z,b,-2.0,0.25,estimated",
    ]


def test_ids_that_look_like_formulas_stay_text_and_read_back(tmp_path):
    nodes = ("=1+1", "+a", "-1", "@a", "'=a", "'a")
    save(tmp_path / "out.csv", nodes, np.ones((2, 6)))
    rows = csv.DictReader((tmp_path / "out.csv").read_text().splitlines())
    assert {row["node"][0] for row in rows} == {"'"}
    assert read_recording(tmp_path / "out.csv").nodes == nodes


def test_a_failure_leaves_the_old_file_alone(tmp_path):
    path = tmp_path / "out.csv"
    path.write_text("old")
    with pytest.raises(IndexError):
        save(path, ["a"], [[1.0]])
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


def test_an_unwritable_place(tmp_path):
    assert "cannot be written" in refused(save, tmp_path / "no" / "out.csv", ["a"], [[1.0], [2.0]])


def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    path = tmp_path / "pipe"
    os.mkfifo(path)
    with os.fdopen(os.open(path, os.O_RDONLY | os.O_NONBLOCK)) as pipe:
        save(path, ["a"], [[1.0], [2.0]])
        assert len(pipe.read().splitlines()) == 3


IDS = st.text("ab1é,;\"'=-#| \t\n", min_size=1, max_size=5).filter(lambda id_: id_ == id_.strip())


@quick
@given(
    st.lists(IDS, min_size=2, max_size=2, unique=True),
    st.lists(st.floats(-1e30, 1e30) | st.just(np.nan), min_size=3, max_size=3),
)
def test_any_output_reads_back_exactly(tmp_path, nodes, numbers):
    values = np.reshape([1.0, *numbers], (2, 2))
    save(tmp_path / "out.csv", nodes, values)
    result = read_recording(tmp_path / "out.csv")
    assert result.nodes == tuple(nodes)
    assert_array_equal(result.times, TIMES)
    assert_array_equal(result.values, values)
