# The least that the daemon needs. It hears a bare number on sensors/north/temperature and so on,
# from a broker on this machine. full.yaml has every key, and `gsp-monitor init` writes yours.
# With no sampling section this is the paper's pipeline: a fixed set of sensors, from Algorithm 1.
# A budget, as in the examples in devices/, is usually more accurate for as many readings.
network: greenhouse
graph:
  nodes: [north, north-east, east, south-east, south, south-west, west, north-west]
input:
  topic: "sensors/{node}/temperature"
  period: 60s
