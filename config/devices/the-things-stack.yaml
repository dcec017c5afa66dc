# The Things Stack. A sensor's id is its device ID. The application needs an uplink formatter.
#   v3/orchard@ttn/devices/row-1/up
#   {"received_at":"2025-01-05T10:00:00.123456789Z","uplink_message":{"decoded_payload":{"temperature":4.5}}}
network: orchard
mqtt:
  host: things.example.com
  tls: true
  username: orchard@ttn   # the password is an API key: set GSP_MONITOR_MQTT_PASSWORD or password_file
graph:
  nodes: [row-1, row-2, row-3, row-4]
input:
  topic: "v3/orchard@ttn/devices/{node}/up"     # the open-source edition has no @tenant
  value: uplink_message.decoded_payload.temperature
  time: received_at
  period: 15m
  range: [-30, 60]
  unit: °C
state_dir: state
