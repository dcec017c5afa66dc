import pytest

from gsp_monitor.quantities.periods import round_period, usual_interval
from gsp_monitor.quantities.units import convert, known_unit, unit_in, unit_symbol
from gsp_monitor.quantities.words import quantity_in, quantity_of


@pytest.mark.parametrize(
    ("number", "unit", "wanted", "result"),
    [
        (70.7, "deg F", "℃", 21.5),
        (3_600_000, "J", "kwh", 1),
        (3.14159265358979, "rad", "deg", 180),
        (0.45, "/", "%RH", 45),
        (2, "m3", "l", 2000),
        (1.5, "kVA", "VA", 1500),
        (1.5, "km", "m", 1500),
        (1, "MW", "mw", 1e9),
        (1, "mg/m^3", "µg/m³", 1000),
        (1013, "mbar", "hPa", 1013),
    ],
)
def test_conversions(number, unit, wanted, result):
    unit, wanted = known_unit(unit), known_unit(wanted)
    assert (unit.base, convert(number, unit, wanted)) == (wanted.base, result)


def test_what_tells_rooms_apart_is_no_unit():
    assert [unit_in(name)[0] for name in ("Hall (A)", "Hall (in)", "Hall [kVA]")] == ["", "", "kVA"]
    assert unit_symbol("G") == ""


@pytest.mark.parametrize(
    ("name", "of_a_field", "of_a_sensor"),
    [
        ("hall_temp", "temperature", ("temperature", "hall")),
        ("Luftfeuchte Keller", "humidity", ("humidity", "Keller")),
        ("dew_point_temperature", "dew point", ("dew point", "")),
        ("CO2Level", "co2", ("co2", "Level")),
        ("battery_level", None, ("battery", "")),
        ("level_2", "level", ("", "level_2")),
        ("Level (cm)", "level", ("level", "")),
        ("temple", None, ("", "temple")),
    ],
)
def test_an_everyday_word_counts_in_a_field_but_not_in_an_id(name, of_a_field, of_a_sensor):
    assert (quantity_of(name), quantity_in(name)) == (of_a_field, of_a_sensor)


@pytest.mark.parametrize(
    ("gaps", "period"),
    [
        ([[0.1, 0.1, 47.8, 0.1, 0.1]], 48),  # repeats
        ([[61, 118, 59, 60, 180]], 60),  # losses
        ([[60, 60, 86400]], 60),  # an outage
        ([[1] * 30 + [86400]], 1),
        ([[1] * 500, [598, 603], [601], []], 600),  # a talkative sensor
    ],
)
def test_the_period(gaps, period):
    assert round_period(usual_interval(gaps)) == period
