# ESPHome with its mqtt component. A sensor's id is the device's topic_prefix.
#   north-bed/sensor/temperature/state  21.4
# States are retained by default. The daemon ignores the replay and waits for a live one.
network: greenhouse
mqtt:
  host: 127.0.0.1
graph:
  nodes: [north-bed, south-bed, propagator, porch, east-bed, west-bed]
input:
  topic: "{node}/sensor/temperature/state"
  topics:               # for a sensor that was given another name
    porch: porch/sensor/outside_temperature/state
  period: 60s           # update_interval
  range: [-40, 60]
  unit: °C
# A budget hears each sensor as often as it deserves; a fixed set can lose to polling in turn.
# The devices still send every reading: to save transmissions, see sampling.rest.
sampling:
  budget: 25%           # readings per frame; with three to five sensors, write 2
state_dir: state
