"""Just enough MQTT 3.1.1 to load a broker and time it. A real client would be the bottleneck."""

import socket

CONNECT, PUBLISH, SUBSCRIBE, PING, PONG = 0x10, 0x30, 0x82, 0xC0, 0xD0
PATIENCE = 600.0


def publication(topic: str, payload: str) -> bytes:
    return _packet(PUBLISH, _text(topic) + payload.encode())


class Wire:
    """A blocking connection at QoS 0 that is subscribed to `filters`."""

    def __init__(self, port: int, *filters: str) -> None:
        self._socket = socket.create_connection(("127.0.0.1", port), PATIENCE)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._reader = self._socket.makefile("rb")
        self.send(_packet(CONNECT, _text("MQTT") + b"\x04\x02\x00\x00" + _text("")))
        for text in filters:
            self.send(_packet(SUBSCRIBE, b"\x00\x01" + _text(text) + b"\x00"))
        self.sync()

    def close(self) -> None:
        self._reader.close()
        self._socket.close()

    def send(self, packets: bytes) -> None:
        self._socket.sendall(packets)

    def sync(self) -> list[bytes]:
        """Wait until the broker has handled all that was sent. Returns the payloads so far."""
        self.send(_packet(PING, b""))
        payloads = []
        while (packet := self._read())[0] != PONG:
            if packet[0] & 0xF0 == PUBLISH:
                payloads.append(_payload(packet[1]))
        return payloads

    def receive(self) -> bytes:
        """The payload of the next message."""
        return _payload(self._read()[1])

    def _read(self) -> tuple[int, bytes]:
        kind, length = self._reader.read(1)[0], 0
        for shift in (0, 7, 14, 21):
            digit = self._reader.read(1)[0]
            length |= (digit & 127) << shift
            if digit < 128:
                break
        return kind, self._reader.read(length)


def _payload(body: bytes) -> bytes:
    return body[2 + int.from_bytes(body[:2]) :]


def _text(text: str) -> bytes:
    return len(text.encode()).to_bytes(2) + text.encode()


def _packet(kind: int, body: bytes) -> bytes:
    header, length = bytearray([kind]), len(body)
    while length > 127:
        header.append(length & 127 | 128)
        length >>= 7
    return bytes([*header, length]) + body
