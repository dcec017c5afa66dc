"""The MQTT side: connecting, subscribing, and messages in and out."""
