# The Things Stack. A sensor's id is its device ID. The application needs an uplink formatter.
#   v3/orchard@ttn/devices/row-1/up
#   {"received_at":"2025-01-05T10:00:00.123456789Z","uplink_message":{"decoded_payload":{"temperature":4.5}}}
#
# Its MQTT server takes only downlinks, so the daemon could not publish there. Bridge the uplinks
# to your own broker. For mosquitto, in /etc/mosquitto/conf.d/things.conf:
#   connection things
#   address things.example.com:8883
#   bridge_capath /etc/ssl/certs
#   remote_username orchard@ttn
#   remote_password API_KEY
#   cleansession true
#   try_private false
#   notifications false
#   topic v3/orchard@ttn/devices/+/up in 0
network: orchard
mqtt:
  host: 127.0.0.1
graph:
  nodes: [row-1, row-2, row-3, row-4, row-5, row-6]
input:
  topic: "v3/orchard@ttn/devices/{node}/up"     # the open-source edition has no @tenant
  value: uplink_message.decoded_payload.temperature
  time: received_at
  period: 15m
  range: [-30, 60]
  unit: °C
# A budget hears each sensor as often as it deserves; a fixed set can lose to polling in turn.
# The devices still send every reading: to save transmissions, see sampling.rest.
sampling:
  budget: 25%           # readings per frame; with three to five sensors, write 2
state_dir: state
