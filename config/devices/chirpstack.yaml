# ChirpStack v4 with JSON events. A sensor's id is its DevEUI. The device profile needs a codec.
#   application/APPLICATION_ID/device/0004a30b001c0531/event/up
#   {"time":"2025-01-05T10:00:00.123456789+00:00","deviceInfo":{"deviceName":"Row 1"},
#    "fPort":1,"object":{"temperature":4.5}}
network: vineyard
mqtt:
  host: 127.0.0.1
graph:
  nodes: [0004a30b001c0531, 0004a30b001c0532, 0004a30b001c0533, 0004a30b001c0534,
          0004a30b001c0535, 0004a30b001c0536]
input:
  topic: "application/+/device/{node}/event/up"
  name: deviceInfo.deviceName
  value: object.temperature
  time: time
  period: 15m
  range: [-30, 60]
  unit: °C
# A budget hears each sensor as often as it deserves; a fixed set can lose to polling in turn.
# The devices still send every reading: to save transmissions, see sampling.rest.
sampling:
  budget: 25%           # readings per frame; with three to five sensors, write 2
state_dir: state
