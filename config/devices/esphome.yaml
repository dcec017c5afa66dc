# ESPHome with its mqtt component. A sensor's id is the device's topic_prefix.
#   north-bed/sensor/temperature/state  21.4
# States are retained by default. The daemon ignores the replay and waits for a live one.
network: greenhouse
mqtt:
  host: 127.0.0.1
graph:
  nodes: [north-bed, south-bed, propagator, porch]
input:
  topic: "{node}/sensor/temperature/state"
  topics:               # for a sensor that was given another name
    porch: porch/sensor/outside_temperature/state
  period: 60s           # update_interval
  range: [-40, 60]
  unit: °C
state_dir: state
