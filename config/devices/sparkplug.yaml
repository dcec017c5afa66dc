# Sparkplug B. A sensor's id is its device's, and `value` is the metric's name. The daemon follows
# the births and deaths of the whole edge node, although the topic says DDATA.
network: bakery
mqtt:
  host: 127.0.0.1
graph:
  nodes: [oven-1, oven-2, oven-3, oven-4, oven-5, oven-6]
input:
  topic: "spBv1.0/bakery/DDATA/line-1/{node}"
  format: sparkplug
  value: Temperature
  # Births are sent once. To start after the edge node, the daemon must ask for them again, and
  # every other consumer then gets them too.
  #rebirth: true
  #deadband: 0.5        # the change on which the edge node reports; else learned
  period: 60s
  unit: °C
# A budget hears each sensor as often as it deserves; a fixed set can lose to polling in turn.
# The devices still send every reading: to save transmissions, see sampling.rest.
sampling:
  budget: 25%           # readings per frame; with three to five sensors, write 2
state_dir: state
