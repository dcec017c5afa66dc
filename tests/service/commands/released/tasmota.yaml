network: workshop
graph:
  nodes: [tasmota_0A11F0, tasmota_0B22E1, tasmota_0C33D2, tasmota_0D44C3]
input:
  topic: "tele/{node}/SENSOR"
  value: SCD40.Temperature
  period: 60s
commands:
  topic: "cmnd/{node}/TelePeriod"
  payload: "{interval}"
  normal_interval: 60s
  resting_interval: 15m
  min_gap: 6h
state_dir: state
