"""The daemon as a process: its logs, its memory and systemd."""
