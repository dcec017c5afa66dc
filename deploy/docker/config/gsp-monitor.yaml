# The image provides the state directory, so there is no state_dir here.
network: greenhouse
mqtt:
  host: broker.example.com    # inside a container, 127.0.0.1 is the container itself
  # The default is made from the host name, which changes with each new container.
  client_id: gsp-greenhouse
  #username: monitor
graph:
  nodes: [north, east, south, west, centre, porch]
input:
  topic: "sensors/{node}/temperature"
  period: 60s
# A budget hears each sensor as often as it deserves; a fixed set can lose to polling in turn.
# The devices still send every reading: to save transmissions, see sampling.rest.
sampling:
  budget: 25%           # readings per frame; with three to five sensors, write 2
http:
  listen: 0.0.0.0:9464        # compose.yaml publishes it on the host's loopback only
