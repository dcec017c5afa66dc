# Set the temperature threshold of Aeotec MultiSensor 7 devices through Z-Wave JS UI, with the
# gateway's topic type "ValueID topics", payload type "JSON Time-Value", and neither node names nor
# locations in topics. A sensor's id is its node's number. Other models have other parameters.
#
# Set these once by hand: parameter 40 on, which enables thresholds; 45, how often the device
# measures, to input.period; and 111, its heartbeat, to resting_interval.
# Z-Wave JS keeps a command until the device wakes up, so give it a short wake-up interval.
#
# Parameter 41 is in tenths of the degree in which the device reports. For one in Fahrenheit, write
# max_error in °F too. If you convert its readings to °C, set scale: 18, min: 0.5 and max: 14.
network: flat
mqtt:
  protocol: "5"
graph:
  nodes: [5, 6, 7, 8]
input:
  topic: "zwave/{node}/49/0/Air_temperature"
  value: value
  period: 4m
sampling:
  rest: on_change
  max_error: 0.3
commands:
  topic: "zwave/{node}/112/0/41/set"
  payload: '{"value": {threshold}}'
  threshold:
    scale: 10
    min: 0.1
    max: 25.5
    restore: 1           # the default, for a device whose own setting is not known
  read:
    # After ZWAVE_GATEWAY- comes the name in its MQTT settings.
    topic: zwave/_CLIENTS/ZWAVE_GATEWAY-zwave-js-ui/api/pollValue/set
    payload: '{"args": [{"nodeId": {node}, "commandClass": 112, "endpoint": 0, "property": 41}]}'
    reply:
      topic: "zwave/{node}/112/0/41"
    values:
      threshold: value
  normal_interval: 4m
  resting_interval: 1h
  per_day: 12
state_dir: state
