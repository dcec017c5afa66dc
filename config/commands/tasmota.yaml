# Slow resting Tasmota devices down with the TelePeriod command.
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
  # Both must be whole seconds from 10s to 3600s: 0 turns reports off and 1 resets the period.
  normal_interval: 60s
  resting_interval: 15m
  # Tasmota writes the setting to flash. This allows each device two writes in six hours.
  min_gap: 6h
state_dir: state
