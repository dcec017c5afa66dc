# SenML (RFC 8428) in JSON. `value` is the name of the records to read: base name, then name.
#   senml/site  [{"bn":"dev1:","bt":1736071200,"n":"temp","u":"Cel","v":21.4},{"n":"rh","v":48}]
# If each device has its own topic, write topic "senml/{node}" and value temp, so that the
# daemon can unsubscribe from the resting ones.
network: site
mqtt:
  host: 127.0.0.1
graph:
  nodes: [dev1, dev2, dev3, dev4]
input:
  topic: senml/site
  format: senml
  value: "{node}:temp"
  period: 60s
  range: [-40, 60]
  unit: °C
state_dir: state
