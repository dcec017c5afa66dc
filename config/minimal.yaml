# The least that the daemon needs. It hears a bare number on sensors/north/temperature and so on,
# from a broker on this machine. full.yaml has every key, and `gsp-monitor init` writes yours.
network: greenhouse
graph:
  nodes: [north, north-east, east, south-east, south, south-west, west, north-west]
input:
  topic: "sensors/{node}/temperature"
  period: 60s
