# Every key. Only network, graph.nodes, input.topic and input.period are required, and every other
# line that is switched on shows the default. A line with no space after its # is an example:
# take the # away to use it. After a change, run `gsp-monitor check` on the file.
#
# Paths are relative to this file. Durations take ms, s, m, h or d.
# The reference is docs/configuration.md.

network: greenhouse                 # results appear under gsp/greenhouse/

mqtt:
  host: 127.0.0.1
  #port: 1883                       # 1883, or 8883 with tls
  #username: monitor
  # The password is never written here. Without a file it is $GSP_MONITOR_MQTT_PASSWORD.
  # A bare file name, here and in tls, is looked for among systemd's credentials first.
  #password_file: mqtt-password
  # `tls: true` is enough for a broker whose certificate the system trusts.
  #tls:
    #ca_file: ca.crt                # a private authority
    #cert_file: client.crt          # if the broker asks for a client certificate
    #key_file: client.key           # its key, without a passphrase
    #verify: true                   # false lets anyone on the way pose as the broker
  #client_id: gsp-greenhouse        # must be unique; else made from the host name and network
  protocol: "3.1.1"                 # or "5"
  transport: tcp                    # or websockets
  websocket_path: /mqtt
  keepalive: 60s                    # a dead link is noticed within twice this
  qos: 0                            # for readings, signal, error and per-sensor topics
  subscriptions: exact              # or wildcard, which saves no traffic
  subscription_batch: 8             # filters in one SUBSCRIBE
  # The broker's limits. The first three are found out, and an AWS IoT Core host brings its own.
  #retain: false                    # it keeps no retained messages
  #max_qos: 0                       # it has no QoS 1
  #max_subscriptions: 50            # while more are needed, wildcards stand for them
  #publish_rate: 100                # messages a second
  #max_topic_size: 256              # in bytes
  #max_topic_levels: 8
  #max_packet_size: 131072          # the broker's limit in bytes; larger results are not sent
  allow_relearn: false              # true lets a message on gsp/<network>/relearn start one
  allow_accept: false               # true lets an id on gsp/<network>/accept close its findings

graph:
  # The sensors' ids. Or a CSV file of id, with x,y[,z] or lat,lon if you know where they are.
  nodes: [north, north-east, east, south-east, south, south-west, west, north-west]
  # The graph comes from edges, else from positions, else from the readings' correlations.
  #edges: edges.csv                 # source,target[,weight]; or GraphML, GML
  directed: false                   # true: a CSV edge leads only from its source to its target
  operator: laplacian               # or normalized, adjacency

# devices/ has an example for each common family of devices. Try one message with
# `gsp-monitor decode CONFIG TOPIC PAYLOAD`.
input:
  period: 60s                       # one frame: how often the sensors report
  #range: [-40, 60]                 # anything outside is dropped and counted
  #unit: °C                         # for the pages and Home Assistant; stated units are converted
  kind: level                       # or counter for a running total, or angle for degrees
  #aliases:                         # an id as it is sent, and the sensor's lasting name
    #north-new: north
  #grace: 15s                       # how long a frame waits for readings with their own time

  topic: "sensors/{node}/temperature"
  #topics:                          # sensors that fit no pattern
    #west: annex/probe
  format: json                      # which includes bare numbers and text; or senml, sparkplug
  #value: probes[0].temperature     # the path to the number; else the whole payload
  #name: device.friendlyName        # the path to what people call the sensor
  #where:                           # read only the messages with these values
    #type: air
  #decimal: comma                   # or point; settles a number like 1,234
  #unit_field: TempUnit             # the path to the unit that the number is in
  #time: ts                         # the path to the reading's own time; else its arrival
  #timezone: Europe/Paris           # for times without an offset
  scale: 1                          # the reading is the number times scale, plus offset
  offset: 0
  hold: 0s                          # for sensors that report on change: their longest silence
  #deadband: 0.5                    # the change on which they report; else learned

  # For several kinds of message, list sources in place of the keys from topic to deadband.
  #sources:
    #- topic: "zigbee2mqtt/{node}"
      #value: temperature
    #- topic: radio/events
      #node: id                     # the path to the sensor's id, when the topic has none
      #value: temperature_C
    #- topic: "logger/{node}"
      #separator: ";"               # between the fields of a text; else guessed
      #value: "[2]"
    #- topic: "serial/{node}"
      #pattern: 'T(\S+)'            # a regular expression, for any other text
    #- topic: "spBv1.0/farm/DDATA/+/{node}"
      #format: sparkplug
      #value: Temperature
      #rebirth: true                # may ask an edge node to send its births again
      #stored_births: true          # read the births that a Sparkplug-aware broker keeps

# Several quantities of the same devices, each with the keys in which it differs from input.
#quantities:
  #temperature: {unit: °C}

learning:
  min_snapshots: 50                 # frames to learn from, at least
  max_snapshots: 300                # learning ends here, even if it has not settled
  min_duration: 0s                  # 1d insists on a whole daily cycle
  #bandwidth: 3                     # graph frequencies in the signal; else found in the data
  #history: history.csv             # a recording to learn from at the first start
  relearn: true                     # learn again when the audit error stays too high
  refit: true                       # keep learning from what is heard while sampling

sampling:
  # What a resting device does: unsubscribed, slow or on_change. The last two need commands.
  # With none the daemon only watches: it hears every sensor and commands nothing.
  #rest: on_change
  #max_error: 0.5                   # with on_change: no threshold is wider
  # Ask in one of three ways. With none, the set's size is the bandwidth, at most half the sensors.
  # 1. By size, each a count or a percentage:
  #sensors: 25%                     # heard in every frame
  #audit: 1                         # resting sensors heard per frame, in turn
  # 2. By readings per frame, which the daemon splits between those two. With slow or on_change
  #    these are transmissions, commands included:
  #budget: 50%
  # 3. By the error that you accept, as an RMSE in the sensors' unit:
  #target_error: 0.3
  method: refined                   # or iterative, the paper's Algorithm 1
  estimator: adaptive               # or least_squares, the paper's
  #pin: [north]                     # always in the sampling set
  #exclude: [south]                 # never in it
  #costs:                           # against 1 for the others, such as battery against mains
    #east: 5

health:
  #tolerance: 0.5                    # the smallest offset worth a finding, in the sensors' unit
  #battery:
    #value: battery                  # the path to its level or voltage in the payload
    #below: 20

# Values that must not be missed. Each sensor is then ok, maybe or beyond.
#limits:
  #above: 35
  #below: 5
  #sensors:                         # exceptions; {} is no limit
    #south: {above: 40}

# With these, replay and report estimate the devices' battery life.
#battery:
  #message_charge: 129mC
  #sleep_current: 3uA
  #capacity: 2400mAh

output:
  prefix: gsp                       # the first level or levels of every topic
  per_sensor: false                 # also publish gsp/<network>/node/<id>
  home_assistant: false             # announce each sensor by discovery; turns per_sensor on
  fallback: false                   # a dead or broken sensor's topic carries an estimate
  discovery_prefix: homeassistant
  #device_class: temperature        # Home Assistant's; input.unit must fit it
  #precision: 1                     # the decimals that it displays
  max_queued: 1000                  # messages kept while the broker is away
  #influx:                           # send the store's values on
    #url: http://127.0.0.1:8086/api/v2/write?org=home&bucket=sensors
    #token_file: influx-token
    #username: gateway               # for 1.x; token_file then holds the password
    #ca_file: ca.pem
    #measurement: gsp

# Set the devices' intervals or thresholds. Only this saves transmissions. It needs state_dir.
# commands/ has an example for each kind of device.
#commands:
  #topic: "sensors/{node}/settings"
  #payload: '{"data": "{base64}"}'  # may also hold {interval}, in seconds, and {threshold}
  #bytes: "01 {interval:u16be} {threshold:u8}"    # what {base64} encodes
  #restore_payload: default         # else payload, with normal_interval and threshold.restore
  #threshold:                       # for sampling.rest: on_change; in the sensors' unit
    #scale: 10                      # the device takes tenths
    #step: 0.1
    #min: 0.1
    #max: 5
    #restore: 1                     # your own setting
  #retain: false                    # true: the broker keeps it for a device that is asleep
  #sleeps: true                     # send only just after the device has reported
  #reply:
    #topic: sensors/replies
    #node: device                   # where the reply names the device, if the topic does not
    #ok: result                     # a success has this
    #error: error                   # a failure has this
  #read:                            # ask each device for its own settings, and restore those
    #topic: "sensors/{node}/get"
    #payload: "{}"
    #reply:
      #topic: sensors/answers
      #node: device
      #ok: settings
      #error: error
    #values:                        # by placeholder, where the answer has it
      #interval: settings.interval
      #threshold: settings.threshold
    #restore_payload: '{"data": "{base64}"}'
  #normal_interval: 60s
  #resting_interval: 10m            # at least twice normal_interval
  #names:                           # where a device's name is not its sensor's id
    #west: annex
  #only: [north, west]              # a pilot: no other device is commanded
  #min_gap: 1h                      # between commands to one device, to spare its flash
  #per_day: 10                      # commands to one device
  #per_second: 5                    # over all devices

# Needed only when a recording, node list or edge list is ambiguous. The error names the key.
#files:
  #encoding: cp1250
  #decimal: point                   # or comma
  #date_order: dmy                  # or mdy, ymd
  #timezone: Europe/Paris           # of times without an offset; else UTC
  #time_column: time                # where several columns hold times
  #node_column: room                # in a long table, the column that names the sensor
  #field: temperature               # in a recording with several quantities, the one to read

# Keeps what was learned across restarts. Leave it out under systemd, which provides one.
#state_dir: state

# Keep a history in state_dir.
#store:
  #keep: 400d
  #max_size: 1GB

http:
  #listen: 127.0.0.1:9464           # the default; or off. There is no authentication.
  per_sensor_metrics: false         # further series for each sensor

log:
  level: info                       # or debug, warning, error
  format: text                      # or json
