# SenML (RFC 8428) in JSON. `value` is the name of the records to read: base name, then name.
#   senml/site  [{"bn":"dev1:","bt":1736071200,"n":"temp","u":"Cel","v":21.4},{"n":"rh","v":48}]
# If each device has its own topic, write topic "senml/{node}" and value temp, so that the
# daemon can unsubscribe from the resting ones.
network: site
mqtt:
  host: 127.0.0.1
graph:
  nodes: [dev1, dev2, dev3, dev4, dev5, dev6]
input:
  topic: senml/site
  format: senml
  value: "{node}:temp"
  period: 60s
  range: [-40, 60]
  unit: °C
# A budget hears each sensor as often as it deserves; a fixed set can lose to polling in turn.
# The devices still send every reading: to save transmissions, see sampling.rest.
sampling:
  budget: 25%           # readings per frame; with three to five sensors, write 2
state_dir: state
