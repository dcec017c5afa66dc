# Slow down your own firmware through a retained topic that holds its interval in seconds.
# A device that sleeps between reports finds the latest value whenever it subscribes.
network: field
graph:
  nodes: [north, east, south, west]
input:
  topic: "sensors/{node}/temperature"
  period: 60s
commands:
  topic: "sensors/{node}/interval"
  payload: "{interval}"
  retain: true
  normal_interval: 60s
  resting_interval: 10m
state_dir: state
