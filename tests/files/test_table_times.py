from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from tests.support.files import mentions, quick, recording, refused


def read(folder, *stamps, **options):
    rows = "".join(f'"{stamp}",{number}\n' for number, stamp in enumerate(stamps))
    return recording(folder, f"time,a\n{rows}", **options)


def unix(*parts):
    return datetime(*parts, tzinfo=UTC).timestamp()


SPELLINGS = [
    *("2024-01-31T14:30:00Z", "2024-01-31 14:30", "2024-01-31T14:30:00.000000000Z"),
    *("2024-01-31T16:30:00+02:00", "2024-01-31 09:30:00 -0500", "2024-01-31 14:30:00 UTC"),
    *("2024/1/31 14:30", "31/01/2024 14:30", "1/31/2024 2:30:00 PM", "31.01.2024 14:30"),
    *("31.1.24, 14.30", "31-Jan-2024 14:30", "January 31st, 2024 at 2:30 p.m."),
    *("Wed, 31 Jan 2024 14:30:00 GMT", "Wed Jan 31 14:30:00 2024", "2024年1月31日 14:30"),
    *("Wed Jan 31 2024 15:30:00 GMT+0100 (Central European Time)", "20240131T143000Z"),
    *("1706711400", "1706711400000", "1706711400000000", "1706711400000000000"),
    *("1.7067114E+09", "202401311430", "20240131143000", "45322.6041666667"),
    "2024-01-31T15:30:00.000000Z+0100",
    "31/1/2024 2:30:00 p. m.",
    "20240131 14:30",
    *("2024-01-31T15:30+01:00[Europe/Paris]", "31 janv. 2024 14h30", "31. Januar 2024 14:30"),
]


@pytest.mark.parametrize("stamp", SPELLINGS)
def test_spellings_of_one_moment(tmp_path, stamp):
    assert read(tmp_path, stamp).times.tolist() == [unix(2024, 1, 31, 14, 30)]


@pytest.mark.parametrize(
    ("stamp", "parts"),
    [
        ("1/31/2024 12:05 AM", (2024, 1, 31, 0, 5)),
        ("1/31/2024 12:05 PM", (2024, 1, 31, 12, 5)),
        ("2024-01-31 24:00", (2024, 2, 1)),
        ("1960-01-01", (1960, 1, 1)),
        ("05/05/2024", (2024, 5, 5)),
    ],
)
def test_edges_of_the_clock_and_calendar(tmp_path, stamp, parts):
    assert read(tmp_path, stamp).times.tolist() == [unix(*parts)]


def test_day_against_month_needs_the_option(tmp_path):
    message = refused(read, tmp_path, "01/02/2024", "01/03/2024")
    assert mentions(message, "line 2", "01/02/2024", "--date-order dmy|mdy", "files.date_order")
    assert read(tmp_path, "01/02/2024", date_order="dmy").times[0] == unix(2024, 2, 1)
    assert read(tmp_path, "01/02/2024", date_order="mdy").times[0] == unix(2024, 1, 2)


def test_a_two_digit_year_may_come_first(tmp_path):
    assert "ymd" in refused(read, tmp_path, "24-01-31")
    assert read(tmp_path, "24-01-31", date_order="ymd").times[0] == unix(2024, 1, 31)


def test_one_date_settles_the_order_for_all(tmp_path):
    assert read(tmp_path, "01/02/2024", "13/02/2024").times[0] == unix(2024, 2, 1)
    assert read(tmp_path, "01/02/2024", "01/13/2024").times[0] == unix(2024, 1, 2)


def test_dates_that_contradict_the_order_are_refused(tmp_path):
    assert "line 3" in refused(read, tmp_path, "13/02/2024", "02/14/2024")
    assert "order mdy" in refused(read, tmp_path, "13/02/2024", date_order="mdy")


def test_dotted_dates_are_day_first_with_a_note(tmp_path):
    result = read(tmp_path, "01.02.2024")
    assert result.times[0] == unix(2024, 2, 1)
    assert mentions(result.notes, "day first", "--date-order")


def test_a_zone_applies_only_to_times_without_an_offset(tmp_path):
    result = read(tmp_path, "2024-07-01 12:00", "2024-07-01 12:00Z", timezone="Europe/Paris")
    assert result.times.tolist() == [unix(2024, 7, 1, 10), unix(2024, 7, 1, 12)]
    assert result.notes == ()


def test_an_abbreviated_zone_must_be_named(tmp_path):
    assert mentions(refused(read, tmp_path, "2024-01-31 08:30 CST"), "CST", "--timezone")
    result = read(tmp_path, "2024-01-31 08:30 CST", timezone="America/Chicago")
    assert result.times[0] == unix(2024, 1, 31, 14, 30)


@pytest.mark.parametrize("step", [1, -1], ids=["oldest first", "newest first"])
def test_the_repeated_hour_keeps_both_passes(tmp_path, step):
    clocks = ["01:30", "02:00", "02:30", "02:00", "02:30", "03:00"]
    rows = [f"2024-10-27 {clock},{node},{n}" for n, clock in enumerate(clocks) for node in "ab"]
    text = "\n".join(["time,node,value", *rows[::step]])
    result = recording(tmp_path, text, timezone="Europe/Berlin")
    assert_array_equal(result.times, unix(2024, 10, 26, 23, 30) + 1800 * np.arange(6))
    assert_array_equal(result.values.T, [range(6)] * 2)


def test_the_skipped_hour_is_noted(tmp_path):
    result = read(tmp_path, "2024-03-31 02:30", timezone="Europe/Berlin")
    assert result.times[0] == unix(2024, 3, 31, 1, 30)
    assert mentions(result.notes, "line 2", "skipped")


def test_a_count_of_steps_is_read_as_seconds(tmp_path):
    result = read(tmp_path, "0", "1", "2")
    assert result.times.tolist() == [0, 1, 2]
    assert mentions(result.notes, "as seconds")


def test_a_few_bad_times_are_skipped_and_many_are_refused(tmp_path):
    result = read(tmp_path, "2024-01-31", "2024-02-30", "2024-03-01")
    assert_array_equal(result.values[:, 0], [0, 2])
    assert mentions(result.notes, "line 3", "2024-02-30")
    assert "4 of 5 rows" in refused(read, tmp_path, "2024-01-31", *"abcd")


@quick
@given(
    st.datetimes(datetime(1975, 1, 1), datetime(2060, 1, 1)),
    st.sampled_from(
        [
            ("%d/%m/%Y %H:%M:%S", "dmy"),
            ("%m/%d/%y %I:%M:%S %p", "mdy"),
            ("%y.%m.%d %H:%M:%S", "ymd"),
            ("%d %b %Y %H:%M:%S", None),
            ("%Y-%m-%d %H:%M:%S", "mdy"),
        ]
    ),
)
def test_any_moment_survives_its_spelling(tmp_path, moment, spelling):
    pattern, order = spelling
    result = read(tmp_path, moment.strftime(pattern), date_order=order)
    assert result.times[0] == moment.replace(microsecond=0, tzinfo=UTC).timestamp()
