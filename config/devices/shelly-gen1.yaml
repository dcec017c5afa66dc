# Shelly H&T, first generation. A sensor's id is what follows "shellyht-".
#   shellies/shellyht-A1B2C3/sensor/temperature  21.38
network: flat
mqtt:
  host: 127.0.0.1
graph:
  nodes: [A1B2C3, 7917A0, 00E512, F3C9D4, 5B21E8, C40F77]
input:
  topic: "shellies/shellyht-{node}/sensor/temperature"
  period: 10m
  hold: 12h             # it sleeps until the temperature changes
  range: [-40, 60]
  unit: °C              # set every device to the same unit
# A budget hears each sensor as often as it deserves; a fixed set can lose to polling in turn.
# The devices still send every reading: to save transmissions, see sampling.rest.
sampling:
  budget: 25%           # readings per frame; with three to five sensors, write 2
state_dir: state
