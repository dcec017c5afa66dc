# Your own firmware, set through a retained topic. A device that sleeps between reports finds its
# settings whenever it subscribes. It should report when its value is `threshold` or more away from
# its last report, and when `interval` seconds have passed since then.
# If it has no threshold, take that out of the payload and use rest: slow.
network: field
graph:
  nodes: [north, east, south, west]
input:
  topic: "sensors/{node}/temperature"
  period: 60s
sampling:
  rest: on_change
  max_error: 0.3
commands:
  topic: "sensors/{node}/settings"
  payload: '{"interval": {interval}, "threshold": {threshold}}'
  retain: true
  normal_interval: 60s
  resting_interval: 30m
state_dir: state
