"""Home Assistant's device classes for numbers. It ignores an entity whose unit does not fit."""

from gsp_monitor.quantities.units import DEGREE, unit_symbol
from gsp_monitor.text.remarks import listing, nearest, quoted

_ENERGY = "Wh kWh MWh GWh TWh mWh J kJ MJ GJ cal kcal Mcal Gcal thm"
_PRESSURE = "hPa Pa kPa mPa bar cbar mbar atm mmHg inHg inH₂O psi"
_SPEED = "m/s km/h mph kn m/min mm/s ft/s in/s Beaufort"
_VOLUME = "L mL m³ ft³ CCF MCF gal fl._oz."
_RAIN = "mm/h mm/d in/h in/d"
_BYTES = " ".join(f"{size}B {size.upper()}iB" for size in "kMGTPEZY")
# As of 2026.12; the outside tests compare. `-` is no unit, `*` any, and `_` a space.
_UNITS = {
    "absolute_humidity": "g/m³ mg/m³",
    "apparent_power": "VA kVA mVA",
    "aqi ph": "-",
    "area": "m² mm² cm² km² ha in² ft² yd² mi² ac",
    "atmospheric_pressure pressure": _PRESSURE,
    "battery humidity moisture": "%",
    "blood_glucose_concentration": "mg/dL mmol/L",
    "carbon_dioxide": "ppm",
    "carbon_monoxide": "ppm ppb mg/m³ μg/m³",
    "conductivity": "S/cm mS/cm μS/cm",
    "current": "A mA μA",
    "data_rate": "bit/s kbit/s Mbit/s Gbit/s B/s kB/s MB/s GB/s KiB/s MiB/s GiB/s",
    "data_size": f"B {_BYTES} bit kbit Mbit Gbit",
    "distance": "m mm cm km in ft yd mi nmi",
    "duration": "s ms μs min h d",
    "energy energy_storage": _ENERGY,
    "energy_distance": "kWh/100km Wh/km km/kWh mi/kWh",
    "frequency": "Hz mHz kHz MHz GHz",
    "gas": "m³ L ft³ CCF MCF",
    "illuminance": "lx",
    "irradiance": "W/m² BTU/(h⋅ft²)",
    "monetary": "* -",
    "nitrogen_dioxide ozone": "μg/m³ ppb ppm",
    "nitrogen_monoxide sulphur_dioxide": "μg/m³ ppb",
    "nitrous_oxide pm1 pm10 pm25 pm4": "μg/m³",
    "power": "W mW kW MW GW TW",
    "power_factor": "% -",
    "precipitation": "mm cm in",
    "precipitation_intensity": _RAIN,
    "radon": "Bq/m³ pCi/L",
    "reactive_energy": "varh kvarh",
    "reactive_power": "var mvar kvar",
    "signal_strength": "dBm dB",
    "sound_pressure": "dB dBA",
    "speed": f"{_SPEED} {_RAIN}",
    "temperature temperature_delta": "°C °F K",
    "volatile_organic_compounds": "μg/m³ mg/m³",
    "volatile_organic_compounds_parts": "ppm ppb",
    "voltage": "V mV μV kV MV",
    "volume volume_storage": _VOLUME,
    "volume_flow_rate": "L/min L/s L/h mL/s m³/h m³/min m³/s ft³/min gal/min gal/h gal/d",
    "water": "L m³ ft³ CCF MCF gal",
    "weight": "kg g mg μg oz lb st",
    "wind_direction": "°",
    "wind_speed": _SPEED,
}
UNITS: dict[str, list[str | None]] = {
    name: [None if unit == "-" else unit.replace("_", " ") for unit in units.split()]
    for names, units in _UNITS.items()
    for name in names.split()
}
# Not total_increasing: an estimate may dip, which that would count as a meter's reset.
_STATE_CLASSES = {
    **dict.fromkeys(("energy", "gas", "monetary", "reactive_energy", "volume", "water"), "total"),
    "wind_direction": "measurement_angle",
}


def state_class(device_class: str | None, kind: str = "level") -> str:
    if kind == "counter":
        return "total" if device_class == "monetary" else "total_increasing"
    usual = "measurement_angle" if kind == "angle" and not device_class else "measurement"
    return _STATE_CLASSES.get(device_class or "", usual)


def entity_unit(device_class: str | None, unit: str | None, kind: str = "level") -> str | None:
    """The configured unit, spelled anew only where Home Assistant would refuse the entity."""
    if kind == "angle" and not device_class:
        return DEGREE.symbol
    allowed = UNITS.get(device_class or "", [])
    if not unit or _as_read(unit) in allowed or unit_symbol(unit) not in allowed:
        return unit or None
    return unit_symbol(unit)


def _as_read(unit: str) -> str:
    """Home Assistant takes the micro sign for the Greek letter, and VAr for var."""
    return unit.replace("\N{MICRO SIGN}", "μ").replace("VAr", "var")


def class_problem(device_class: str) -> str | None:
    if device_class in UNITS:
        return None
    meant = nearest(device_class, UNITS)
    remedy = f"did you mean {quoted(meant)}?" if meant else "leave it out"
    return f"Home Assistant has no device class {quoted(device_class)} for numbers; {remedy}"


def unit_problem(device_class: str, unit: str | None) -> str | None:
    allowed = UNITS[device_class]
    spelling = entity_unit(device_class, unit)
    if (spelling and _as_read(spelling)) in allowed or "*" in allowed:
        return None
    named = [each for each in allowed if each]
    wanted = f"one of {listing(named, 20)}" if len(named) > 1 else listing(named) or "no unit"
    given = f", not {quoted(unit)}" if unit else ""
    return (
        f"Home Assistant wants {wanted} for {device_class}{given}; "
        "change input.unit, or leave output.device_class out"
    )


def fitting_class(name: str | None, unit: str | None) -> str | None:
    """None for one that would make Home Assistant refuse the entity."""
    if not name or class_problem(name):
        return None
    unit = (unit or "").strip() or None
    needs_unit = unit or state_class(name) == "measurement_angle"
    return None if needs_unit and unit_problem(name, unit) else name
