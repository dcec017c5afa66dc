# Give each Tasmota device its own interval, with the TelePeriod command.
network: workshop
mqtt:
  protocol: "5"
graph:
  nodes: [tasmota_0A11F0, tasmota_0B22E1, tasmota_0C33D2, tasmota_0D44C3]
input:
  topic: "tele/{node}/SENSOR"
  value: SCD40.Temperature
  period: 60s
sampling:
  rest: slow
  budget: 25%
commands:
  topic: "cmnd/{node}/TelePeriod"
  payload: "{interval}"
  restore_payload: "300"      # Tasmota's default; put your own here
  reply:
    topic: "stat/{node}/RESULT"
    ok: TelePeriod            # the results of other commands share the topic
  # Both must be whole seconds from 10s to 3600s: 0 turns reports off and 1 resets the period.
  normal_interval: 60s
  resting_interval: 15m
  per_day: 8                  # each command is a write to flash
state_dir: state
