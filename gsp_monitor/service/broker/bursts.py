"""Reading a burst of QoS 0 messages in one go.

paho makes three system calls and a dozen objects for each packet, which costs more than all that
the daemon then does with it. These packets need no answer, so it loses nothing by not seeing them.
"""

import socket
from contextlib import suppress

from paho.mqtt.client import Client

PUBLISH, RETAIN = 0x30, 0x01
BURST_BYTES = 16 << 10

Publication = tuple[str, bytes, bool]  # topic, payload, retained


def take_burst(client: Client, has_properties: bool) -> list[Publication]:
    """Takes from the socket what `publications` can read. All else, errors too, is left to paho."""
    sock = client.socket()
    between_packets = getattr(client, "_in_packet", {}).get("command") == 0
    if type(sock) is socket.socket and between_packets:  # TLS and WebSockets cannot be peeked at
        with suppress(OSError):
            found, size = publications(sock.recv(BURST_BYTES, socket.MSG_PEEK), has_properties)
            while size and (taken := sock.recv(size)):
                size -= len(taken)
            return found
    return []


def publications(data: bytes, has_properties: bool) -> tuple[list[Publication], int]:
    """The whole QoS 0 PUBLISH packets with which `data` begins, and their size."""
    found: list[Publication] = []
    at = 0
    with suppress(IndexError, UnicodeDecodeError):
        while (header := data[at]) & ~RETAIN == PUBLISH:
            start, length = at + 2, data[at + 1]
            if length > 127:
                start, length = start + 1, length - 128 + (data[start] << 7)
                if data[at + 2] > 127:
                    break
            end = start + length
            body = topic_end = start + 2 + (data[start] << 8) + data[start + 1]
            if has_properties:
                if data[body] > 127:
                    break
                body += 1 + data[body]
            if not start + 2 < topic_end <= body <= end <= len(data):
                break
            found.append((data[start + 2 : topic_end].decode(), data[body:end], header > PUBLISH))
            at = end
    return found, at
