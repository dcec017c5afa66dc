# Slow resting Zigbee devices down by configuring their attribute reporting.
# A battery device that sleeps through the request misses it, and some models do not support it.
# The daemon notices either from the traffic, tries twice more, and names the device in the status.
network: house
graph:
  nodes: [kitchen, hall, living room, upstairs/bedroom]
input:
  topic: "zigbee2mqtt/{node}"
  value: temperature
  period: 5m
commands:
  # Older releases of Zigbee2MQTT call this zigbee2mqtt/bridge/request/device/configure_reporting.
  topic: zigbee2mqtt/bridge/request/device/reporting/configure
  # With equal limits a device reports at that interval, whether or not its value has changed.
  # To go back to reporting on change, add a restore_payload with the device's own settings.
  payload: >-
    {"id": "{node}", "endpoint": 1, "cluster": "msTemperatureMeasurement",
    "attribute": "measuredValue", "minimum_report_interval": {interval},
    "maximum_report_interval": {interval}, "reportable_change": 10}
  normal_interval: 5m
  resting_interval: 1h   # keep it below 65535s, which turns reporting off
  per_second: 0.5        # a Zigbee mesh is slow
state_dir: state
