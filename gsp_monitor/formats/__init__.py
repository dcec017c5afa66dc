"""Files, device payloads and outgoing messages. Internal."""
