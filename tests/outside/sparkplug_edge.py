"""An edge node made with pysparkplug, in its own environment. It obeys lines on standard input."""

import sys

import pysparkplug as spb

TYPES = {"a": spb.DataType.INT16, "b": spb.DataType.FLOAT, "c": spb.DataType.DOUBLE}
values = {"a": -40, "b": 21.4, "c": 19.25}


def metric(device, **options):
    alias = 1 + list(TYPES).index(device)
    options = {"name": "Air/Temperature", "value": values[device], **options}
    return spb.Metric(spb.get_current_timestamp(), datatype=TYPES[device], alias=alias, **options)


def send(kind, payload, device=None):
    topic = spb.Topic(message_type=kind, group_id="plant", edge_node_id="edge", device_id=device)
    message = spb.Message(topic=topic, payload=payload, qos=spb.QoS.AT_MOST_ONCE, retain=False)
    client.publish(message, include_dtypes=kind != spb.MessageType.DDATA)


def on_command(_, message):
    """The library leaves rebirths to its user."""
    if [(m.name, m.value) for m in message.payload.metrics] == [("Node Control/Rebirth", True)]:
        now = spb.get_current_timestamp()
        send(spb.MessageType.NBIRTH, spb.NBirth(now, node._seq, (session,)))
        for device in TYPES:
            send(spb.MessageType.DBIRTH, spb.DBirth(now, node._seq, (metric(device),)), device)


client = spb.Client()
node = spb.EdgeNode("plant", "edge", [], client, on_command)
for name in TYPES:
    node.register(spb.Device(name, [metric(name)]))
session = spb.Metric(spb.get_current_timestamp(), "bdSeq", spb.DataType.INT64, value=0)
node.connect("127.0.0.1", port=int(sys.argv[1]))
for line in sys.stdin:
    order, name, *number = line.split()
    if order == "die":
        node.deregister(name)
        continue
    values[name] = type(values[name])(*number)
    special = {"null": {"value": None, "is_null": True}, "old": {"is_historical": True}}
    metrics = (metric(name, name=None, **special.get(order, {})),)
    data = spb.DData(spb.get_current_timestamp(), node._seq, metrics)
    if order != "lose":
        send(spb.MessageType.DDATA, data, name)
