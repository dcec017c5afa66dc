"""The daemon: MQTT, HTTP, metrics, state and the loop that joins them. Internal."""
