# Set the temperature threshold of Aeotec MultiSensor 7 devices through Z-Wave JS UI, with the
# gateway's topic type "ValueID topics" and payload type "JSON Time-Value". A sensor's id is what
# stands between the prefix and the command class. Other models number their parameters otherwise.
#
# Set these once by hand: parameter 40 on, which enables thresholds; 45, how often the device
# measures, to input.period; and 111, its heartbeat, to resting_interval.
# Z-Wave JS keeps a command until the device wakes up, so give it a short wake-up interval.
network: flat
mqtt:
  protocol: "5"
graph:
  nodes: [nodeID_5, nodeID_6, nodeID_7, nodeID_8]
input:
  topic: "zwave/{node}/49/0/Air_temperature"
  value: value
  period: 4m
sampling:
  rest: on_change
  max_error: 0.3
commands:
  topic: "zwave/{node}/112/0/41/set"
  payload: '{"value": {threshold}}'
  threshold:
    scale: 10            # tenths of a degree
    min: 0.1
    max: 25.5
    restore: 1           # the default; put your own here
  normal_interval: 4m
  resting_interval: 1h
  per_day: 12
state_dir: state
