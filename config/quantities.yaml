# Four weather stations, each of which sends all that it measures in one message.
# docs/quantities.md has the keys.
network: weather

graph:
  nodes: [north, east, south, west]

input:
  topic: "stations/{node}"
  period: 5m

quantities:
  temperature: {unit: °C, range: [-40, 60]}
  humidity: {unit: "%", range: [0, 100]}
  rain: {value: rain_total, unit: mm, kind: counter}
  wind: {value: wind_direction, unit: °, kind: angle}

# A budget hears each station as often as it deserves, which beats a fixed set.
sampling:
  budget: 2
