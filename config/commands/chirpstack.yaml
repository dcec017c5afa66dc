# Give each Dragino LHT65 on ChirpStack v4 its own interval. Other makers have other bytes.
# ChirpStack keeps a downlink until the device's next uplink. Put your application's id in both
# topics. A sensor's id is its DevEUI, in lower case.
network: vineyard
mqtt:
  protocol: "5"
graph:
  nodes: [a84041000181c531, a84041000181c532, a84041000181c533, a84041000181c534]
input:
  topic: "application/17c82e96/device/{node}/event/up"
  value: object.TempC_SHT       # as the LHT65's codec names it
  period: 20m
sampling:
  rest: slow
  budget: 25%
commands:
  topic: "application/17c82e96/device/{node}/command/down"
  payload: '{"devEui": "{node}", "confirmed": false, "fPort": 1, "data": "{base64}"}'
  bytes: "01 {interval:u24be}"
  normal_interval: 20m
  resting_interval: 4h
  per_day: 6
state_dir: state
