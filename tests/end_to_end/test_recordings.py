"""Real recordings through mosquitto: the daemon publishes what a replay computes.

Only the first rows are played, unless GSP_MONITOR_WHOLE_RECORDINGS is set.
"""

import json
import math
import os
from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest

from gsp_monitor.engine.replay.run import replay
from gsp_monitor.files.recordings.reader import read_recording, select_nodes_of
from gsp_monitor.setup.loading import load_setup
from tests.support.broker import Mosquitto, Peer, wait_for
from tests.support.daemon import (
    AVAILABILITY,
    EVENTS,
    SIGNAL,
    DaemonProcess,
    Rig,
    write_config,
)

LEARNING_ROWS = 60
ROWS = None if os.environ.get("GSP_MONITOR_WHOLE_RECORDINGS") else 140
RANGES = {"molene-temperature": None, "intel-lab-temperature": [0, 50]}


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path, verbose=False) as broker:
        yield broker


class Playback:
    """A recording, the configuration of a daemon for it, and what a replay makes of both."""

    def __init__(self, folder, directory, port, **mqtt):
        recording = read_recording(folder / "readings.csv")
        self.config = write_config(
            directory,
            port,
            mqtt=mqtt,
            graph={"nodes": str(folder / "nodes.csv")},
            input={
                "value": "value",
                "time": "time",
                "period": float(np.median(np.diff(recording.times))),
                "range": RANGES[folder.name],
            },
            # Left to itself on the whole recording; on a part it must leave rows to sample.
            learning={"min_snapshots": None, "max_snapshots": LEARNING_ROWS if ROWS else None},
            sampling={"sensors": "25%", "audit": None},
        )
        setup = load_setup(self.config)
        recording = select_nodes_of(recording, setup.network)
        self.period = setup.settings.period
        self.recording = replace(
            recording, times=recording.times[:ROWS], values=recording.values[:ROWS]
        )
        self.expected = replay(setup.network, setup.settings, self.recording)

    def rows(self):
        """Each row's time and messages."""
        recording = self.recording
        for time, values in zip(recording.times.tolist(), recording.values.tolist(), strict=True):
            pairs = zip(recording.nodes, values, strict=True)
            readings = {node: {"value": x, "time": time} for node, x in pairs if not math.isnan(x)}
            yield time, [(f"sensors/{node}", json.dumps(body)) for node, body in readings.items()]

    def assert_published(self, peer, n_rows):
        expected, nodes = self.expected, self.recording.nodes
        wait_for(lambda: len(peer.texts(SIGNAL)) >= n_rows, f"{n_rows} frames")
        signals = peer.json(SIGNAL)[:n_rows]
        times = [datetime.fromisoformat(signal["time"]).timestamp() for signal in signals]
        assert times == expected.times[:n_rows].tolist()
        for key in ("measured", "suspect"):
            listed = [np.isin(nodes, signal[key]) for signal in signals]
            np.testing.assert_array_equal(listed, getattr(expected, key)[:n_rows], key)
        for key, digits in (("values", 1e-9), ("stddev", 1e-5)):
            table = np.array([[signal[key][node] for node in nodes] for signal in signals], float)
            np.testing.assert_allclose(table, getattr(expected, key)[:n_rows], digits, err_msg=key)
        assert expected.learned_rows < n_rows - 50
        assert expected.measured[expected.learned_rows :].mean() < 0.5
        assert any(event["message"].startswith("sampling") for event in peer.json(EVENTS))


@pytest.mark.parametrize("name", RANGES)
def test_played_at_its_own_pace_to_a_daemon_that_unsubscribes(datasets, tmp_path, broker, name):
    playback = Playback(datasets / name, tmp_path, broker.port)
    times = playback.recording.times
    with Peer(broker.port, SIGNAL, EVENTS) as peer, Rig(playback.config, peer, times[0]) as rig:
        for time, messages in playback.rows():
            rig.now = time
            rig.send(messages)
            rig.step(playback.period / 2)  # past the deadline of the frame before
        view = rig.step(playback.period)
        playback.assert_published(peer, len(times))
    assert view.traffic.messages < np.isfinite(playback.recording.values).sum() * 0.8
    assert not view.drops.keys() & {"late", "wrong_clock"}


@pytest.mark.parametrize("name", ["intel-lab-temperature"] if ROWS else RANGES)
def test_played_all_at_once_to_a_process_whose_clock_is_years_ahead(
    datasets, tmp_path, broker, name
):
    # A wildcard, because no change of subscriptions could keep up with this.
    playback = Playback(datasets / name, tmp_path, broker.port, subscriptions="wildcard")
    with Peer(broker.port, "gsp/#") as peer, DaemonProcess(playback.config):
        wait_for(lambda: peer.texts(AVAILABILITY) == ["online"])
        for _, messages in playback.rows():
            for topic, payload in messages:
                peer.publish(topic, payload)
        # The last two frames may still be waiting for a reading.
        playback.assert_published(peer, len(playback.recording.times) - 2)
