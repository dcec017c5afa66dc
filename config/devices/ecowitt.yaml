# An Ecowitt gateway's own MQTT upload. A sensor's id is the channel number inside its key.
#   ecowitt/roof  stationtype=GW2000&tempinf=70.2&temp1f=68.4&humidity1=51&temp2f=66.9
network: allotment
mqtt:
  host: 127.0.0.1
graph:
  nodes: ["1", "2", "3", "4", "5", "6"]
input:
  topic: ecowitt/roof
  value: "temp{node}f"
  scale: 0.5555555556   # from Fahrenheit
  offset: -17.7777777778
  period: 60s
  range: [-40, 60]
  unit: °C
# A budget hears each sensor as often as it deserves; a fixed set can lose to polling in turn.
# The devices still send every reading: to save transmissions, see sampling.rest.
sampling:
  budget: 25%           # readings per frame; with three to five sensors, write 2
state_dir: state
