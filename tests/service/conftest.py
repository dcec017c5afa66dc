import logging

import pytest

from gsp_monitor.service.process.logs import log
from tests.support.broker import Mosquitto, any_broker


@pytest.fixture(autouse=True)
def plain_surroundings(monkeypatch, caplog):
    """No systemd around the tests, and the daemon's log in `caplog` whatever ran before."""
    for name in ("NOTIFY_SOCKET", "WATCHDOG_USEC", "STATE_DIRECTORY", "CREDENTIALS_DIRECTORY"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.delenv("GSP_MONITOR_MQTT_PASSWORD", raising=False)
    monkeypatch.setattr(log, "handlers", [])
    monkeypatch.setattr(log, "propagate", True)
    caplog.set_level(logging.INFO, log.name)


@pytest.fixture
def broker(tmp_path):
    with any_broker(tmp_path) as broker:
        yield broker


@pytest.fixture
def mosquitto(tmp_path):
    with Mosquitto(tmp_path) as broker:
        yield broker
