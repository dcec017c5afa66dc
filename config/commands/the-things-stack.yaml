# Give each Milesight EM300 on The Things Stack its own interval. Other makers have other bytes.
# The network keeps a downlink until the device's next uplink, and `replace` drops an older one.
#
# Bridge your broker as in ../devices/the-things-stack.yaml, with an API key that may write
# downlinks, and one more line:
#   topic v3/orchard@ttn/devices/+/down/replace out 0
network: orchard
mqtt:
  protocol: "5"
graph:
  nodes: [row-1, row-2, row-3, row-4]
input:
  topic: "v3/orchard@ttn/devices/{node}/up"
  value: uplink_message.decoded_payload.temperature
  period: 10m
sampling:
  rest: slow
  budget: 25%
commands:
  topic: "v3/orchard@ttn/devices/{node}/down/replace"
  payload: '{"downlinks": [{"f_port": 85, "frm_payload": "{base64}", "priority": "NORMAL"}]}'
  bytes: "FF 03 {interval:u16le}"
  normal_interval: 10m
  resting_interval: 2h
  per_day: 6             # The Things Network allows 10 downlinks a day, its own included
state_dir: state
