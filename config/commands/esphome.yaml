# Set the threshold of ESPHome devices. The delta filter is fixed when the firmware is built, so
# give each device a number, and a filter that reads it. Filter a copy of the sensor, or the device's
# own thermostat and automations would be starved too. This recipe has not been run on a device:
#
#   number:
#     - platform: template
#       id: threshold
#       name: threshold
#       optimistic: true
#       min_value: 0
#       max_value: 10
#       step: 0.01
#       initial_value: 0
#   sensor:
#     - platform: ...
#       id: measured             # without a name it is not published; use this one on the device
#       update_interval: 60s
#     - platform: copy
#       source_id: measured
#       name: temperature
#       accuracy_decimals: 2     # values are rounded after the filter, so keep this fine
#       filters:
#         - lambda: |-
#             static float sent = NAN;
#             static int skipped = 0;
#             if (fabsf(x - sent) < id(threshold).state && ++skipped < 30) return {};
#             sent = x;
#             skipped = 0;
#             return x;
network: greenhouse
graph:
  nodes: [north-bed, south-bed, propagator, porch]
input:
  topic: "{node}/sensor/temperature/state"
  period: 60s
sampling:
  rest: on_change
  max_error: 0.3
commands:
  topic: "{node}/number/threshold/command"
  payload: "{threshold}"
  retain: true           # so a device finds it after a reboot, with no write to flash
  threshold:
    step: 0.01
    max: 10
  normal_interval: 60s
  resting_interval: 30m  # the filter's 30 readings
state_dir: state
