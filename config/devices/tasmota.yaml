# Tasmota. A sensor's id is the device's Topic setting, and the value sits under the chip's name.
#   tele/bench/SENSOR  {"Time":"2025-01-05T10:00:00","AM2301":{"Temperature":21.4},"TempUnit":"C"}
network: workshop
mqtt:
  host: 127.0.0.1
graph:
  nodes: [bench, door, loft, tank-top, tank-bottom, store]
input:
  period: 5m            # TelePeriod
  range: [-40, 100]
  unit: °C
  sources:
    - topic: "tele/{node}/SENSOR"
      value: AM2301.Temperature
      # The arrival counts. Time has no UTC offset, and a device keeps +01:00 all year until its
      # Timezone is set. To use it, name the zone that the devices are really set to:
      #time: Time
      #timezone: "+01:00"
    # One device with two probes is two sensors.
    - topics: {tank-top: tele/tank/SENSOR}
      value: DS18B20-1.Temperature
    - topics: {tank-bottom: tele/tank/SENSOR}
      value: DS18B20-2.Temperature
# A budget hears each sensor as often as it deserves; a fixed set can lose to polling in turn.
# The devices still send every reading: to save transmissions, see sampling.rest.
sampling:
  budget: 25%           # readings per frame; with three to five sensors, write 2
state_dir: state
