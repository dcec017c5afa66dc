# Set the thresholds of Zigbee thermometers by configuring their attribute reporting.
# It needs Zigbee2MQTT 2.7 or later. Models differ, so each device's own settings are read first,
# and restored later. One that does not tell them is left alone, and named in the status.
#
# A saving is counted against one report every 5 minutes. A common stock setting, a change of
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
  topic: zigbee2mqtt/bridge/request/device/reporting/configure
  # No stock setting has a minimum of 299, so a device that has it is known to be set by us.
  payload: >-
    {"id": "{node}", "transaction": "{node}", "endpoint": 1,
    "cluster": "msTemperatureMeasurement", "attribute": "measuredValue",
    "minimum_report_interval": 299, "maximum_report_interval": {interval},
    "reportable_change": {threshold}}
  read:
    topic: zigbee2mqtt/bridge/request/device/reporting/read
    payload: >-
      {"id": "{node}", "transaction": "{node}", "endpoint": 1,
      "cluster": "msTemperatureMeasurement", "configs": [{"attribute": "measuredValue"}]}
    reply:
      topic: zigbee2mqtt/bridge/response/device/reporting/read
      node: transaction
      error: error
    values:
      minimum: data.configs[0].minRepIntval
      interval: data.configs[0].maxRepIntval
      threshold: data.configs[0].repChange
    restore_payload: >-
      {"id": "{node}", "transaction": "{node}", "endpoint": 1,
      "cluster": "msTemperatureMeasurement", "attribute": "measuredValue",
      "minimum_report_interval": {minimum}, "maximum_report_interval": {interval},
      "reportable_change": {threshold}}
  # Only for a device whose own settings were lost with the state, and for `restore --all`.
  # This is the most common stock setting, but many models have a finer one.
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
    topic: zigbee2mqtt/bridge/response/device/reporting/configure
    node: transaction    # a failure names the device nowhere else
    error: error
  normal_interval: 5m
  resting_interval: 1h   # keep it below 65535s, which turns reporting off
  per_day: 12
state_dir: state
