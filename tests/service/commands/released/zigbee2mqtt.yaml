network: house
graph:
  nodes: [kitchen, hall, living room, upstairs/bedroom]
input:
  topic: "zigbee2mqtt/{node}"
  value: temperature
  period: 5m
commands:
  topic: zigbee2mqtt/bridge/request/device/reporting/configure
  payload: >-
    {"id": "{node}", "endpoint": 1, "cluster": "msTemperatureMeasurement",
    "attribute": "measuredValue", "minimum_report_interval": {interval},
    "maximum_report_interval": {interval}, "reportable_change": 10}
  normal_interval: 5m
  resting_interval: 1h   # keep it below 65535s, which turns reporting off
  per_second: 0.5        # a Zigbee mesh is slow
state_dir: state
