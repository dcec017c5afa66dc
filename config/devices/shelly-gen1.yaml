# Shelly H&T, first generation. A sensor's id is what follows "shellyht-".
#   shellies/shellyht-A1B2C3/sensor/temperature  21.38
network: flat
mqtt:
  host: 127.0.0.1
graph:
  nodes: [A1B2C3, 7917A0, 00E512, F3C9D4]
input:
  topic: "shellies/shellyht-{node}/sensor/temperature"
  period: 10m
  hold: 12h             # it sleeps until the temperature changes
  range: [-40, 60]
  unit: °C              # set every device to the same unit
state_dir: state
