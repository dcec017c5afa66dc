# Tasmota with several probes on a device. It renumbers them when one fails, so each is named by
# the Id beside its value, and `aliases` gives that a name worth reading.
#   tele/boiler/SENSOR  {"DS18B20-1":{"Id":"0316A27912FF","Temperature":61.2},"TempUnit":"C"}
network: heating
mqtt:
  host: 127.0.0.1
graph:
  nodes: [flow, return, tank-top, tank-middle, tank-bottom, outside]
input:
  topic: tele/+/SENSOR
  node: "[*].Id"
  value: "[*].Temperature"
  unit_field: TempUnit  # a device that is set to Fahrenheit is converted
  aliases:
    0316A27912FF: flow
    0316A279D4A1: return
    0316A2790C33: tank-top
    0316A2797E05: tank-middle
    0316A279B918: tank-bottom
    0316A2794470: outside
  period: 5m
  range: [-40, 100]
  unit: °C
# A budget hears each sensor as often as it deserves; a fixed set can lose to polling in turn.
# The devices still send every reading: to save transmissions, see sampling.rest.
sampling:
  budget: 25%           # readings per frame; with three to five sensors, write 2
state_dir: state
