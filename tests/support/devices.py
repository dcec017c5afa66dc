"""Messages as real devices send them, with the metadata that surrounds a reading."""

import json
from datetime import UTC, datetime


def iso(time):
    return datetime.fromtimestamp(time, UTC).strftime("%Y-%m-%dT%H:%M:%S.%f")


def zigbee2mqtt(name, value, time):
    fields = {"battery": 97, "humidity": 48.2, "linkquality": 120, "voltage": 2985}
    return f"zigbee2mqtt/{name}", json.dumps({**fields, "temperature": value})


def tasmota(name, value, time, chip="AM2301"):
    chips = {chip: {"Temperature": value, "Humidity": 58.2}, "ESP32": {"Temperature": 51.1}}
    return f"tele/{name}/SENSOR", json.dumps({"Time": iso(time)[:19], **chips, "TempUnit": "C"})


def esphome(name, value, time):
    return f"{name}/sensor/temperature/state", str(value)


def shelly_gen1(name, value, time):
    return f"shellies/{name}/sensor/temperature", f"{value:.2f}"


def shelly_gen2(name, value, time):
    params = {
        "ts": time,
        "devicepower:0": {"id": 0, "battery": {"V": 5.9, "percent": 95}},
        "humidity:0": {"id": 0, "rh": 42.2},
        "sys": {"uptime": 3, "ram_free": 164244, "time": None},
        "temperature:0": {"id": 0, "tC": value, "tF": value * 1.8 + 32},
    }
    message = {"src": name, "method": "NotifyFullStatus", "params": params}
    return f"{name}/events/rpc", json.dumps(message)


def shelly_status(name, value, time):
    return f"{name}/status/temperature:0", json.dumps({"id": 0, "tC": value, "tF": 70.5})


def things_stack(name, value, time):
    uplink = {
        "f_port": 1,
        "f_cnt": 812,
        "decoded_payload": {"temperature": value},
        "rx_metadata": [{"gateway_ids": {"gateway_id": "gw"}, "rssi": -35, "snr": 5.2}],
        "settings": {"frequency": "868300000", "data_rate": {"lora": {"spreading_factor": 7}}},
    }
    message = {"end_device_ids": {"device_id": name}, "received_at": iso(time) + "000Z"}
    return f"v3/orchard@ttn/devices/{name}/up", json.dumps({**message, "uplink_message": uplink})


def chirpstack(name, value, time):
    message = {
        "time": iso(time) + "000+00:00",
        "deviceInfo": {"devEui": name},
        "dr": 1,
        "fPort": 1,
        "object": {"temperature": value},
        "rxInfo": [{"rssi": -36, "snr": 10.5}],
    }
    return f"application/17c82e96/device/{name}/event/up", json.dumps(message)


def rtl_433(name, value, time):
    model, *channel, number = name.split("/")
    message = {"time": iso(time)[:19].replace("T", " "), "model": model, "id": int(number)}
    if channel:
        message["channel"] = int(channel[0])
    return "rtl_433/pi/events", json.dumps({**message, "battery_ok": 1, "temperature_C": value})


def rtl_433_devices(name, value, time):
    return f"rtl_433/pi/devices/{name}/temperature_C", str(value)


def senml(name, value, time):
    pack = [
        {"bn": f"{name}:", "bt": time, "n": "temp", "u": "Cel", "v": value},
        {"n": "rh", "v": 48},
    ]
    return "senml/site", json.dumps(pack)


def senml_per_device(name, value, time):
    return f"senml/{name}", senml(f"urn:dev:{name}", value, time)[1]
