# Set the temperature threshold of Shelly Gen2 and later devices, with "RPC over MQTT" enabled.
# They take nothing finer than 0.5 °C, so this saves messages only where a wider one will do.
# On USB power an H&T reports every 5 minutes whatever its threshold, so nothing can be saved there.
# A battery device listens only briefly after it reports; whether that is long enough is not known.
network: office
mqtt:
  protocol: "5"
graph:
  nodes: [shellyplusht-a1, shellyplusht-b2, shellyhtg3-c3, shellyhtg3-d4]
input:
  topic: "{node}/events/rpc"
  value: params.temperature:0.tC
  period: 5m
sampling:
  rest: on_change
  max_error: 1
commands:
  topic: "{node}/rpc"
  payload: >-
    {"id": 1, "src": "gsp-monitor/{node}", "method": "Temperature.SetConfig",
    "params": {"id": 0, "config": {"report_thr_C": {threshold}}}}
  threshold:
    step: 0.1
    min: 0.5
    max: 5
    restore: 0.5         # the H&T's default; put your own here
  sleeps: true           # an H&T sleeps on USB power too
  reply:
    topic: "gsp-monitor/{node}/rpc"    # the request's src, and /rpc
    ok: result
    error: error
  normal_interval: 5m
  resting_interval: 2h   # the H&T's own heartbeat on battery, which no command changes
  per_day: 12
state_dir: state
