# Set the thresholds of Zigbee thermometers by configuring their attribute reporting.
# Some models do not support that. The daemon then names them in its status.
#
# A saving is counted against one report every 5 minutes. The usual stock setting, a change of
# 1 °C or else once an hour, sends less than that in a steady room, and is coarser.
#
# Zigbee2MQTT repeats the cached temperature in each report of humidity or battery. The device
# option `filtered_cache: [temperature]` stops that, which makes heartbeats recognisable.
network: house
mqtt:
  protocol: "5"
graph:
  nodes: [kitchen, hall, living room, upstairs/bedroom]
input:
  topic: "zigbee2mqtt/{node}"
  value: temperature
  period: 5m
sampling:
  rest: on_change
  max_error: 0.3
commands:
  # Its newer name, device/reporting/configure, needs Zigbee2MQTT 2.7.
  topic: zigbee2mqtt/bridge/request/device/configure_reporting
  payload: >-
    {"id": "{node}", "transaction": "{node}", "endpoint": 1,
    "cluster": "msTemperatureMeasurement", "attribute": "measuredValue",
    "minimum_report_interval": 300, "maximum_report_interval": {interval},
    "reportable_change": {threshold}}
  # The usual stock setting. Compare it with your devices' Reporting tab before you start.
  restore_payload: >-
    {"id": "{node}", "transaction": "{node}", "endpoint": 1,
    "cluster": "msTemperatureMeasurement", "attribute": "measuredValue",
    "minimum_report_interval": 10, "maximum_report_interval": 3600,
    "reportable_change": 100}
  threshold:
    scale: 100           # hundredths of a degree
    max: 5
  sleeps: true           # leave it out for devices on mains power
  reply:
    topic: zigbee2mqtt/bridge/response/device/configure_reporting
    node: transaction    # a failure names the device nowhere else
    error: error
  normal_interval: 5m
  resting_interval: 1h   # keep it below 65535s, which turns reporting off
  per_day: 12
state_dir: state
