"""Everything that a model is made from."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gsp_monitor.arrays import FloatArray, IntArray
from gsp_monitor.config.method import Method
from gsp_monitor.model.choice import Preferences, iterative_set, long_run, refined_set
from gsp_monitor.model.history import History
from gsp_monitor.model.model import Model
from gsp_monitor.model.spectrum import Spectrum


@dataclass(frozen=True)
class TrainingData:
    history: History  # without the faulty readings
    filled: FloatArray
    spectrum: Spectrum
    preferences: Preferences
    method: Method

    @property
    def complete(self) -> History:
        return History(self.history.times, self.filled)

    @cached_property
    def mean(self) -> FloatArray:
        return np.asarray(self.filled.mean(axis=0))

    @cached_property
    def counts(self) -> FloatArray:
        """Of each sensor's readings."""
        return np.asarray((~np.isnan(self.history.frames)).sum(axis=0), dtype=float)

    @property
    def presence(self) -> FloatArray:
        """The share of the frames in which each sensor has a reading."""
        return self.counts / len(self.history)

    @cached_property
    def resolutions(self) -> FloatArray:
        """The smallest difference between two readings of each sensor, or 0."""
        gaps = np.diff(np.sort(self.history.frames, axis=0), axis=0)
        smallest = np.where(gaps > 0, gaps, np.inf).min(axis=0, initial=np.inf)
        return np.where(np.isinf(smallest), 0.0, smallest)

    def noise_outside_band(self) -> FloatArray:
        centred, band = self.filled - self.filled.mean(axis=0), self.spectrum.band
        variances: FloatArray = np.square(centred - (centred @ band) @ band.T).mean(axis=0)
        return variances

    def sampling_set(self, model: Model, size: int) -> IntArray:
        noise = self.noise_outside_band()
        chosen = iterative_set(self.spectrum.band, noise, size, self.preferences)
        if self.method == "iterative":
            return chosen
        return refined_set(long_run(model), chosen, self.preferences)


def availability_of(presence: FloatArray) -> FloatArray:
    """Relative to the most faithful sensor."""
    shares: FloatArray = np.maximum(presence / (presence.max() or 1.0), 0.01)
    return shares
