"""The bare paho client that the daemon is compared with: `peer.py PORT FILTER LAST WHAT`.

It decodes each message. On hearing the topic LAST it publishes that `reading`, or the `frame`.
"""

import json
import socket
import sys
from typing import Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion

RELAYED = "peer/relayed"


def main(port: str, topic_filter: str, last: str, what: str) -> None:
    values: dict[str, float] = {}

    def pass_on_the_last(client: Client, _: Any, message: MQTTMessage) -> None:
        json.loads(message.payload)
        if message.topic == last:
            client.publish(RELAYED, message.payload)

    def pass_on_the_frame(client: Client, _: Any, message: MQTTMessage) -> None:
        values[message.topic] = json.loads(message.payload)["temperature"]
        if message.topic == last:
            client.publish(RELAYED, json.dumps(values))

    client = Client(CallbackAPIVersion.VERSION2)
    client.on_message = pass_on_the_frame if what == "frame" else pass_on_the_last
    client.on_subscribe = lambda *_: print("ready", flush=True)
    client.connect("127.0.0.1", int(port))
    sock: Any = client.socket()
    sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    client.subscribe(topic_filter)
    client.loop_forever()


if __name__ == "__main__":
    main(*sys.argv[1:])
