"""The largest inputs that are read. Each is well above real use."""

MAX_NODES = 20_000
MAX_SERIES = 10 * MAX_NODES  # nodes times quantities in a recording
MAX_EDGES = 1_000_000
MAX_CELLS = 50_000_000  # frames times nodes in a recording: 400 MB as float64
MAX_RECORDING_BYTES = 512 * 2**20  # like the other sizes, also after unpacking
MAX_GRAPH_BYTES = 64 * 2**20
MAX_CONFIG_BYTES = 4 * 2**20
MAX_CONFIG_DEPTH = 16

TOO_MANY_NODES = f"has more than {MAX_NODES:,} nodes, the limit; split the network"
