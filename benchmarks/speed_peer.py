"""The bare paho client that the daemon is compared with: `speed_peer.py PORT FILTER EVERY`.

It decodes each message, and passes every so many on.
"""

import json
import socket
import sys
from typing import Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion

RELAYED = "peer/relayed"


def main(port: int, topic_filter: str, every: int) -> None:
    count = 0

    def on_message(client: Client, _: Any, message: MQTTMessage) -> None:
        nonlocal count
        json.loads(message.payload)
        count += 1
        if count % every == 0:
            client.publish(RELAYED, message.payload)

    client = Client(CallbackAPIVersion.VERSION2)
    client.on_message = on_message
    client.on_subscribe = lambda *_: print("ready", flush=True)
    client.connect("127.0.0.1", port)
    sock: Any = client.socket()
    sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    client.subscribe(topic_filter)
    client.loop_forever()


if __name__ == "__main__":
    main(int(sys.argv[1]), sys.argv[2], int(sys.argv[3]))
