# InfluxDB's line protocol, as Telegraf's MQTT output sends it. A tag names the sensor.
#   telegraf/hub/climate  climate,room=lab temperature=21.4,humidity=40i 1736071200000000000
network: campus
mqtt:
  host: 127.0.0.1
graph:
  nodes: [lab, hall, library, gym, office, store]
input:
  topic: "telegraf/#"
  where: {measurement: climate}
  node: room
  value: temperature
  time: time
  period: 60s
  grace: 30s            # more than Telegraf's flush_interval
  range: [-40, 60]
  unit: °C
# A budget hears each sensor as often as it deserves; a fixed set can lose to polling in turn.
# The devices still send every reading: to save transmissions, see sampling.rest.
sampling:
  budget: 25%           # readings per frame; with three to five sensors, write 2
state_dir: state
