# rtl_433. All sensors share one topic, and a sensor's id is its model, channel and id.
#   rtl_433/gateway/events  {"model":"Nexus-TH","id":42,"channel":1,"temperature_C":21.4}
# Many sensors pick a new id when their battery is changed. If model and channel tell yours
# apart, leave id out of `node`. Otherwise add the new id to `aliases`.
network: garden
mqtt:
  host: 127.0.0.1
graph:
  nodes: [Nexus-TH/1/42, Nexus-TH/2/187, Fineoffset-WH2/209, Ambientweather-F007TH/3/96,
          Nexus-TH/3/11, Fineoffset-WH2/54]
input:
  period: 2m
  range: [-40, 60]
  unit: °C
  aliases: {Nexus-TH/3/140: Nexus-TH/3/11}
  sources:
    - topic: rtl_433/+/events
      node: [model, channel, id]
      value: temperature_C
    - topic: rtl_433/+/events     # for the models that send Fahrenheit
      node: [model, channel, id]
      value: temperature_F
      scale: 0.5555555556
      offset: -17.7777777778
# A budget hears each sensor as often as it deserves; a fixed set can lose to polling in turn.
# The devices still send every reading: to save transmissions, see sampling.rest.
sampling:
  budget: 25%           # readings per frame; with three to five sensors, write 2
state_dir: state
