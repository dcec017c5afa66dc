import pytest
from hypothesis import given
from hypothesis import strategies as st

from gsp_monitor.config.syntax import parse_zone
from gsp_monitor.quantities.times import NoZoneError, parse_time
from gsp_monitor.text.times import format_time

TEN_O_CLOCK = 1736071200  # 2025-01-05T10:00:00Z


@pytest.mark.parametrize(
    ("stamp", "fraction"),
    [
        ("2025-01-05T10:00:00Z", 0),
        ("2025-01-05t10:00:00z", 0),
        ("2025-01-05 11:00:00+01:00", 0),
        ("2025-01-05T04:30:00-0530", 0),
        ("2025-01-05T10:00:00.123456789Z", 0.123456),
        (1736071200, 0),
        (1736071200.5, 0.5),
        (1736071200250, 0.25),
        ("1736071200.5", 0.5),
        (" 1736071200250 ", 0.25),
        (1736071200250000, 0.25),
        ("1736071200250000000", 0.25),
        ("2025/01/05 10:00:00 UTC", 0),
        ("Sun, 05 Jan 2025 11:00:00 +0100", 0),
    ],
)
def test_spellings_of_one_moment(stamp, fraction):
    assert parse_time(stamp) == pytest.approx(TEN_O_CLOCK + fraction, abs=1e-6, rel=0)


@pytest.mark.parametrize(
    "stamp",
    [True, None, [], "", "noon", "1_000", "nan", "١٢٣", "2025-13-01T00:00Z", 1e21, -1e21, 10**400],
    ids=lambda stamp: ascii(stamp)[:20],
)
def test_what_is_no_time(stamp):
    with pytest.raises(ValueError, match=r"^not "):
        parse_time(stamp, parse_zone("UTC"))


@pytest.mark.parametrize("zone", ["Europe/Paris", "+01:00", "UTC+0100"])
def test_a_local_time_needs_a_zone(zone):
    assert parse_time("2025-01-05T11:00:00", parse_zone(zone)) == TEN_O_CLOCK
    assert parse_time("2025-01-05T10:00:00Z", parse_zone(zone)) == TEN_O_CLOCK
    with pytest.raises(NoZoneError):
        parse_time("2025-01-05T11:00:00")


@pytest.mark.parametrize(
    "name", ["Mars/Olympus", "", "Europe", "../../etc/passwd", "+25:00", "a\0"]
)
def test_unknown_zones(name):
    with pytest.raises(ValueError, match="not a known time zone"):
        parse_zone(name)


def test_the_repeated_hour_is_the_one_near_now():
    paris, local = parse_zone("Europe/Paris"), "2025-10-26T02:30:00"
    summer, winter = parse_time("2025-10-26T00:30:00Z"), parse_time("2025-10-26T01:30:00Z")
    assert parse_time(local, paris) == parse_time(local, paris, near=summer + 2) == summer
    assert parse_time(local, paris, near=winter + 2) == winter


def test_the_day_and_the_month_are_told_by_the_clock_or_not_at_all():
    for text in ("05/01/2025 10:00 UTC", "01/05/2025 10:00 UTC"):
        assert parse_time(text, near=TEN_O_CLOCK + 60) == TEN_O_CLOCK
        with pytest.raises(ValueError, match=r"^not "):
            parse_time(text, near=0)


def test_formatting():
    assert format_time(TEN_O_CLOCK) == "2025-01-05T10:00:00Z"
    assert format_time(TEN_O_CLOCK + 0.25) == "2025-01-05T10:00:00.250Z"
    assert format_time(TEN_O_CLOCK - 1e-5) == "2025-01-05T10:00:00Z"
    assert format_time(-86400) == "1969-12-31T00:00:00Z"


@given(st.integers(-(10**12), 10**13))
def test_a_formatted_time_parses_back(milliseconds):
    assert round(parse_time(format_time(milliseconds / 1000)) * 1000) == milliseconds
