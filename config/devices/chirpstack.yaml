# ChirpStack v4 with JSON events. A sensor's id is its DevEUI. The device profile needs a codec.
#   application/APPLICATION_ID/device/0004a30b001c0531/event/up
#   {"time":"2025-01-05T10:00:00.123456789+00:00","fPort":1,"object":{"temperature":4.5}}
network: vineyard
mqtt:
  host: 127.0.0.1
graph:
  nodes: [0004a30b001c0531, 0004a30b001c0532, 0004a30b001c0533, 0004a30b001c0534]
input:
  topic: "application/+/device/{node}/event/up"
  value: object.temperature
  time: time
  period: 15m
  range: [-30, 60]
  unit: °C
state_dir: state
