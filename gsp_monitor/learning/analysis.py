"""What a history says about the network: its faults, its graph and its spectrum."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from gsp_monitor.arrays import BoolArray, FloatArray
from gsp_monitor.health.envelope import Envelope, faults_in, learn_envelope
from gsp_monitor.health.screening import screen_jumps
from gsp_monitor.inputs import Network, Quantity, Settings
from gsp_monitor.learning.training_data import TrainingData, availability_of
from gsp_monitor.model.choice import Preferences
from gsp_monitor.model.history import History
from gsp_monitor.model.spectrum import learn_spectrum
from gsp_monitor.spectral import (
    FourierBasis,
    fourier_basis,
    graph_from_coordinates,
    graph_from_readings,
)

# Above this many sensors only the smoothest frequencies are computed.
MOST_FULL_BASIS_NODES = 1500
PARTIAL_FREQUENCIES = 256
# A sensor is modelled once it has this many readings, or a quarter of what most others have.
ENOUGH_READINGS = 50
# One that reports seldom needs only this many, if they are spread over half of the history.
FEWEST_READINGS = 4


@dataclass(frozen=True)
class Study:
    data: TrainingData
    envelope: Envelope
    modelled: BoolArray
    ever_faulty: BoolArray  # the sensors with wild or stuck readings


class HistoryAnalyzer:
    """Studies histories of one network under one set of settings."""

    def __init__(self, network: Network, settings: Settings, quantity: Quantity) -> None:
        self.network = network
        self.settings, self.quantity = settings, quantity
        self.n_nodes = len(network.nodes)

    def study(self, history: History) -> Study:
        frames, jumps = screen_jumps(history.frames)
        frames = np.where(jumps, np.nan, frames)
        envelope = learn_envelope(frames)
        faults = faults_in(frames, envelope)
        frames[faults] = np.nan
        known, faults = ~np.isnan(frames), faults | jumps
        counts = known.sum(axis=0)
        spans = len(frames) - known.argmax(axis=0) - known[::-1].argmax(axis=0)
        modelled = counts >= min(ENOUGH_READINGS, max(np.quantile(counts, 0.9) / 4, 1))
        modelled |= (counts >= FEWEST_READINGS) & (2 * spans >= len(frames))
        frames[:, ~modelled] = np.nan
        spectrum, filled = learn_spectrum(
            frames, self._graph_of, self.settings.learning.bandwidth, self._max_bandwidth
        )
        availability = availability_of((counts * modelled).astype(float))
        preferences = self.preferences(modelled, availability)
        screened = History(history.times, frames)
        data = TrainingData(screened, filled, spectrum, preferences, self.settings.sampling.method)
        return Study(data, envelope, modelled, faults.sum(axis=0) > 0)

    def preferences(self, modelled: BoolArray, availability: FloatArray) -> Preferences:
        """The operator's wishes. A sensor that often fails to report counts as dearer."""
        sampling, nodes = self.settings.sampling, self.network.nodes
        costs = np.array([sampling.costs.get(node, 1.0) for node in nodes])
        pinned = np.flatnonzero(self.named(sampling.pin) & modelled)
        return Preferences(modelled & ~self.named(sampling.exclude), pinned, costs / availability)

    def named(self, ids: tuple[str, ...]) -> BoolArray:
        chosen = set(ids)
        return np.array([node in chosen for node in self.network.nodes])

    @cached_property
    def _max_bandwidth(self) -> int:
        """No more frequencies than there will be readings to find them from."""
        sampling = self.settings.sampling
        if readings := sampling.sensors or sampling.budget:
            return readings.of(self.n_nodes)
        return self.settings.learning.bandwidth or max(1, self.n_nodes // 2)

    def _graph_of(self, frames: FloatArray) -> tuple[csr_array, FourierBasis]:
        return self._given_graph or self._with_basis(graph_from_readings(frames))

    @cached_property
    def _given_graph(self) -> tuple[csr_array, FourierBasis] | None:
        network = self.network
        if network.adjacency is not None:
            return self._with_basis(network.adjacency)
        if network.coordinates is not None:
            return self._with_basis(
                graph_from_coordinates(network.coordinates, geographic=network.geographic)
            )
        return None

    def _with_basis(self, adjacency: csr_array) -> tuple[csr_array, FourierBasis]:
        count = None
        if self.n_nodes > MOST_FULL_BASIS_NODES:
            count = max(PARTIAL_FREQUENCIES, (self.settings.learning.bandwidth or 0) * 3 // 2)
        return adjacency, fourier_basis(adjacency, self.settings.operator, n_frequencies=count)
