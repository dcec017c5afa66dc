# Shelly Gen2 and later. A sensor's id is the device's MQTT prefix.
#   shellyplusht-a1/events/rpc  {"method":"NotifyStatus","params":{"temperature:0":{"tC":21.4}}}
# Notifications about other components share the topic and `where` passes them over. With
# "Generic status update over MQTT" on, use topic "{node}/status/temperature:0" and value tC.
network: office
mqtt:
  host: 127.0.0.1
graph:
  nodes: [shellyplusht-a1, shellyplusht-b2, shellyhtg3-c3, shellyhtg3-d4,
          shellyhtg3-e5, shellyhtg3-f6]
input:
  topic: "{node}/events/rpc"
  where: {"params.temperature:0": "*"}
  value: params.temperature:0.tC
  period: 5m
  hold: 130m            # on battery it reports a change, and else every two hours
  range: [-40, 60]
  unit: °C
# A budget hears each sensor as often as it deserves; a fixed set can lose to polling in turn.
# The devices still send every reading: to save transmissions, see sampling.rest.
sampling:
  budget: 25%           # readings per frame; with three to five sensors, write 2
state_dir: state
