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
