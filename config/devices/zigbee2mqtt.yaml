# Zigbee2MQTT. A sensor's id is its friendly name, which may hold spaces and slashes.
#   zigbee2mqtt/kitchen  {"temperature":21.4,"humidity":48,"linkquality":120}
network: house
mqtt:
  host: 127.0.0.1
graph:
  nodes: [kitchen, living room, upstairs/bedroom, upstairs/bathroom, hall, study]
input:
  topic: "zigbee2mqtt/{node}"
  value: temperature
  period: 5m
  hold: 1h              # battery sensors report on change, so silence means "the same"
  range: [-20, 60]
  unit: °C
# A budget hears each sensor as often as it deserves; a fixed set can lose to polling in turn.
# The devices still send every reading: to save transmissions, see sampling.rest.
sampling:
  budget: 25%           # readings per frame; with three to five sensors, write 2
state_dir: state
