"""The real networks that accuracy is measured on."""

from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from gsp_monitor.arrays import BoolArray, FloatArray, IntArray
from gsp_monitor.config.method import SamplingConfig
from gsp_monitor.engine.replay.run import Replay, replay
from gsp_monitor.engine.replay.scoring import root_mean_square
from gsp_monitor.files.networks.reader import read_network
from gsp_monitor.files.recordings.reader import read_recording, select_nodes_of
from gsp_monitor.inputs import Network, Quantity, Recording, Settings

INDOOR = (0.0, 50.0)
RANGES: dict[str, tuple[float, float] | None] = {
    "molene-temperature": None,
    "intel-lab-temperature": INDOOR,
    "keti-temperature": INDOOR,
    "beijing-pm25": None,
    "la-traffic-speed": None,
    "danube-discharge": None,
    "germany-pm10": None,
    "intel-lab-humidity": (0.0, 100.0),
    "keti-co2": None,
    "pacific-sst": None,
    "manitoba-temperature": None,
    "swiss-meters": None,
    "northwest-pm25": None,
    "cookfarm-soil-moisture": None,
}
MESSAGE_LOG = "smart-home-log"
RANGES[MESSAGE_LOG] = None
MOST_ROWS = 3000
HISTORY_TENTHS = 3
SCORED_PRESENCE = 0.3  # of the history


@dataclass(frozen=True)
class Case:
    """A recording whose first rows are history. The rest is scored."""

    name: str
    network: Network
    recording: Recording
    value_range: tuple[float, float] | None
    history_rows: int

    @property
    def budget(self) -> int:
        return round(len(self.network.nodes) / 4)

    @property
    def quantity(self) -> Quantity:
        return Quantity(value_range=self.value_range)

    @property
    def settings(self) -> Settings:
        period = float(np.median(np.diff(self.recording.times)))
        return Settings(period, learn_frames=self.history_rows, quantities=(self.quantity,))

    @property
    def truth(self) -> FloatArray:
        return self.quantity.in_range(self.recording.values)

    def run(self, sampling: dict[str, Any], **settings: Any) -> Replay:
        keys = SamplingConfig(**sampling)
        quantity = replace(self.quantity, target_error=keys.target_error, max_error=keys.max_error)
        asked = replace(self.settings, sampling=keys, quantities=(quantity,), **settings)
        return replay(self.network, asked, self.recording)

    def rmse(self, estimates: FloatArray, read: BoolArray) -> float:
        """Over the unread cells that have a reading, of the sensors known from the history."""
        truth = self.truth
        cells = scored_cells(truth, self.history_rows) & ~read
        error = root_mean_square((estimates - truth)[cells])
        assert error is not None, f"{self.name}: nothing was estimated"
        return error

    def part(self, name: str, rows: slice, nodes: IntArray | slice = slice(None)) -> "Case":
        network, ids = self.network, tuple(np.array(self.network.nodes)[nodes].tolist())
        network = replace(
            network,
            nodes=ids,
            coordinates=None if network.coordinates is None else network.coordinates[nodes],
            adjacency=None if network.adjacency is None else network.adjacency[nodes][:, nodes],
        )
        recording = Recording(ids, self.recording.times[rows], self.recording.values[rows, nodes])
        history_rows = len(recording.times) * HISTORY_TENTHS // 10
        return Case(f"{self.name}, {name}", network, recording, self.value_range, history_rows)


def scored_cells(truth: FloatArray, history_rows: int, start: int | None = None) -> BoolArray:
    """The cells with a reading that come after learning, of the sensors known from the history."""
    cells = ~np.isnan(truth)
    cells[:, cells[:history_rows].mean(axis=0) < SCORED_PRESENCE] = False
    cells[: history_rows if start is None else start] = False
    return cells


def readings_of(folder: Path, name: str) -> Path:
    return folder / name / ("messages.csv" if name == MESSAGE_LOG else "readings.csv")


@cache
def load(folder: Path, name: str, most_rows: int | None = MOST_ROWS) -> Case:
    nodes, edges = (folder / name / file for file in ("nodes.csv", "edges.csv"))
    recording = read_recording(readings_of(folder, name)).rows(slice(most_rows))
    network = read_network(
        nodes if nodes.exists() else None,
        edges if edges.exists() else None,
        fallback_nodes=recording.nodes,
    )
    history_rows = len(recording.times) * HISTORY_TENTHS // 10
    return Case(name, network, select_nodes_of(recording, network), RANGES[name], history_rows)
