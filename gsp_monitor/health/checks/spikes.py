"""`spiking`: single readings leap away and back, unlike the other sensors' and by no clock."""

from dataclasses import dataclass

import numpy as np

from gsp_monitor.arrays import FloatArray
from gsp_monitor.health.columns import neighbouring_rows, quantiles, typical
from gsp_monitor.health.comparison import Comparison, Verdict
from gsp_monitor.model.model import DAY

# A spike leaps by this many swings, and by this many times the sensor's larger steps.
LEAP_SWINGS, LEAP_STEPS = 3.0, 5.0
KEPT, FEWEST = 8, 4
RECENT_READINGS = 1000
MOST_A_DAY = 12  # of a cycle such as a defrost


@dataclass
class Spikes:
    """Each sensor's last few, oldest first. Tables are (KEPT, N), and NaN for none."""

    times: FloatArray
    counts: FloatArray  # of its readings by then
    sizes: FloatArray  # in swings

    @classmethod
    def none(cls, n_nodes: int) -> "Spikes":
        return cls(*np.full((3, KEPT, n_nodes), np.nan))

    def add(self, recent: Comparison, times: FloatArray, readings: FloatArray) -> None:
        """From consecutive frames. `readings` counts all that each sensor has sent."""
        own = np.where(recent.read, recent.own, np.nan)
        padded = np.pad(own, ((1, 1), (0, 0)), constant_values=np.nan)
        before, after = neighbouring_rows(~np.isnan(padded))
        rise = own - np.take_along_axis(padded, before[:-2].clip(0), 0)
        fall = own - np.take_along_axis(padded, after[2:].clip(max=len(own) + 1), 0)
        leaps = np.minimum(np.minimum(np.abs(rise), np.abs(fall)), np.abs(own - recent.expected))
        least = np.maximum(LEAP_SWINGS, LEAP_STEPS * quantiles(np.abs(rise), [0.6])[0])
        swings = recent.reference.swings  # a calm sensor may move as the usual one does
        least = np.fmax(least, LEAP_SWINGS * typical(swings) / swings)
        spiked = (leaps > least) & (np.abs(rise - fall) < leaps / 3)
        for row, node in zip(
            *np.nonzero(spiked & ~(times[:, None] <= self.times[-1])), strict=True
        ):
            count = readings[node] - recent.read[row + 1 :, node].sum()
            latest = times[row], count, leaps[row, node]
            for table, value in zip(vars(self).values(), latest, strict=True):
                table[:, node] = [*table[1:, node], value]

    def forget(self, node: int) -> None:
        for table in vars(self).values():
            table[:, node] = np.nan


def check_spikes(spikes: Spikes, readings: FloatArray) -> Verdict:
    ages = readings - spikes.counts
    lately = (recent := ages < RECENT_READINGS).sum(axis=0)
    oldest = np.where(recent, ages, 0).max(axis=0)
    rates = lately / np.where(lately < KEPT, np.minimum(readings, RECENT_READINGS) + 1, oldest + 1)
    angles = np.arange(1, MOST_A_DAY + 1)[:, None, None] * (spikes.times % DAY) / DAY * 2 * np.pi
    on_time = np.abs(np.nansum(np.exp(1j * angles), axis=1)).max(axis=0)
    by_the_clock = on_time > 0.95 * (~np.isnan(spikes.times)).sum(axis=0)
    over = ~(ages[-1] < np.maximum(6 * (oldest - ages[-1]) / np.maximum(lately - 1, 1), 100))
    stands_out = rates > 8 * typical(rates, 0.8)
    return Verdict((lately >= FEWEST) & stands_out & ~by_the_clock & ~over, over)
