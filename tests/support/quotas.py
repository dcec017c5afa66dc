"""A gate in front of a real broker, which enforces the quotas that hosted brokers document."""

import socket
import threading
from contextlib import suppress

from gsp_monitor.service.broker.embedded import LOOPBACK

CONNECT, PUBLISH, SUBSCRIBE, UNSUBSCRIBE = 1, 3, 8, 10


class Gate:
    """Speaks MQTT 3.1.1. It hangs up on a client that oversteps, and notes why in `breaches`.

    With `refuse`, a subscription over the quota is refused instead, as are wildcards unless
    `wildcards`. The first `restarting` clients are hung up on after their CONNECT.
    """

    def __init__(self, port, *, quota=50, refuse=False, wildcards=True, restarting=0, swallow=0):
        self.breaches, self.connects = [], 0
        self._port, self._quota, self._refuse, self._wildcards = port, quota, refuse, wildcards
        self._restarting, self._swallow = restarting, swallow  # so many publishes get no answer
        self._server = socket.create_server((LOOPBACK, 0))
        self.port = self._server.getsockname()[1]

    def __enter__(self):
        threading.Thread(target=self._accept, daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown(socket.SHUT_RDWR)
        self._server.close()

    def _accept(self):
        with suppress(OSError):
            while client := self._server.accept()[0]:
                threading.Thread(target=self._serve, args=[client], daemon=True).start()

    def _serve(self, client):
        def answer(packet):
            with lock:
                client.sendall(packet)

        def pass_back():
            with suppress(OSError):
                for _, _, packet in _packets(broker):
                    answer(packet)

        lock, filters = threading.Lock(), set()
        with client, socket.create_connection((LOOPBACK, self._port)) as broker, suppress(OSError):
            for each in (client, broker):
                each.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            returning = threading.Thread(target=pass_back, daemon=True)
            returning.start()
            for kind, body, packet in _packets(client):
                if (passed := self._judge(kind, body, packet, filters, answer)) is None:
                    break
                broker.sendall(passed)
            broker.shutdown(socket.SHUT_WR)
            returning.join()

    def _judge(self, kind, body, packet, filters, answer):
        """What to pass on, or None to hang up."""
        if kind == CONNECT:
            self.connects += 1
            return None if self.connects <= self._restarting else packet
        if kind == PUBLISH and self._swallow:
            self._swallow -= 1
            return b""
        if kind == PUBLISH and packet[0] & 4:
            return self.breaches.append("QoS 2")
        if kind == UNSUBSCRIBE:
            filters -= set(_texts(body[2:], 0))
        if kind == SUBSCRIBE:
            asked = list(_texts(body[2:], 1))
            if len(asked) > 8:
                return self.breaches.append("over 8 filters in a request")
            forbidden = not self._wildcards and any(b"+" in text for text in asked)
            if forbidden or len(filters.union(asked)) > self._quota:
                if not self._refuse:
                    return self.breaches.append("too many subscriptions")
                answer(bytes([0x90, 2 + len(asked), *body[:2], *[0x80] * len(asked)]))
                return b""
            filters.update(asked)
        return packet


def _packets(sock):
    with sock.makefile("rb") as stream:
        while head := stream.read(1):
            size = shift = 0
            while digit := stream.read(1):
                head += digit
                size, shift = size | (digit[0] & 127) << shift, shift + 7
                if digit[0] < 128:
                    break
            body = stream.read(size)
            yield head[0] >> 4, body, head + body


def _texts(data, trailer):
    while data:
        end = 2 + int.from_bytes(data[:2])
        yield data[2:end]
        data = data[end + trailer :]
