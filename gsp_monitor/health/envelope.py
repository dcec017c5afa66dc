"""What each sensor plausibly reads, learned from a history that may itself hold faults."""

from dataclasses import dataclass

import numpy as np

from gsp_monitor.arrays import BoolArray, FloatArray, IntArray
from gsp_monitor.model.history import spread_of

# A reading is wild beyond this many times the sensor's reach, unless others confirm it.
WILD = 4.0
# A sensor may range wider than the rest if it is correlated this well with two of them.
VOUCHED = 0.6
# A value is stuck once it has repeated this often, and this many times more than is usual.
SHORTEST_STUCK, STUCK = 10, 4
WITNESSES = 2
# A suspect is cleared by this many sound readings in a row.
PROBATION = 3


@dataclass
class Envelope:
    centre: FloatArray
    reach: FloatArray  # how far from its centre a sensor goes in all but 2% of frames
    limit: float  # in reaches

    def excursions(self, readings: FloatArray, nodes: IntArray | slice = slice(None)) -> FloatArray:
        """Signed distances from the centres, in reaches."""
        return (readings - self.centre[nodes]) / self.reach[nodes]

    def widest_doubt(self, nodes: IntArray, readings: FloatArray) -> FloatArray:
        """The standard deviation of knowing nothing: the reach, unless the network has left it."""
        if not nodes.size:
            return self.reach
        sizes = np.abs(self.excursions(readings, nodes))
        return self.reach * max(1.0, 2 * float(np.sort(sizes)[len(sizes) // 2]))


def learn_envelope(frames: FloatArray) -> Envelope:
    heard: BoolArray = (~np.isnan(frames)).sum(axis=0) > 0
    centre, reach = _centres_and_reaches(frames)
    usual_centre, usual_reach = np.median(centre[heard]), np.median(reach[heard])
    # How far apart healthy readings are, between sensors as well as over time.
    usual_range = usual_reach + np.quantile(np.abs(centre[heard] - usual_centre), 0.75)
    ordinary = heard & (reach <= WILD * usual_range)
    for node in np.flatnonzero(heard & ~ordinary):
        if not _is_vouched_for(frames[:, node], frames[:, ordinary]):
            sane = frames[np.abs(frames[:, node] - usual_centre) <= WILD * usual_range, node]
            if len(sane):
                centre[node] = np.median(sane)
            reach[node] = usual_range
    centre[~heard] = usual_centre
    reach = np.maximum(reach, usual_range or np.inf)

    # Where most sensors have peaks far beyond their reach, as rain gauges do, peaks are normal.
    peaks = np.nan_to_num(np.abs(frames - centre) / reach).max(axis=0)
    limit = max(WILD, 2 * float(np.quantile(peaks[heard], 0.75, method="lower")))
    return Envelope(centre, reach, limit)


def _stuck_after(frames: FloatArray, runs: FloatArray) -> FloatArray:
    """Equal readings in a row."""
    heard = runs[-1] > 0
    ends = np.vstack([runs[1:] < runs[:-1], np.ones_like(heard)])
    # A sensor's longest run may be the fault itself, so its second longest shows its habit.
    habit, longest = np.sort(runs * ends, axis=0)[[-min(2, len(runs)), -1]]
    usual = np.maximum(habit, np.quantile(longest[heard], 0.75, method="lower"))
    # A sensor that never moved may be right not to, and its own value is its best estimate.
    return np.where(unmoved(frames), np.inf, np.maximum(SHORTEST_STUCK, STUCK * usual))


def unmoved(frames: FloatArray) -> BoolArray:
    """The sensors that gave many readings, all the same."""
    many = (~np.isnan(frames)).sum(axis=0) >= SHORTEST_STUCK
    constant: BoolArray = many & (np.fmax.reduce(frames) == np.fmin.reduce(frames))
    return constant


def faults_in(frames: FloatArray, envelope: Envelope) -> BoolArray:
    """The cells of a history that are wild or stuck."""
    excursions = np.nan_to_num(envelope.excursions(frames))
    runs = repeats(frames)
    stuck = runs >= (stuck_after := _stuck_after(frames, runs))
    stuck &= ((runs >= stuck_after / 2).sum(axis=1) <= WITNESSES)[:, None]
    for row in range(len(frames) - 2, -1, -1):  # back to the start of each run
        stuck[row] |= stuck[row + 1] & (runs[row + 1] > 1)
    wild = np.abs(excursions) > envelope.limit
    for row, node in zip(*np.nonzero(wild), strict=True):
        alike = (excursions[row] / excursions[row, node] >= 0.5) & (runs[row] < SHORTEST_STUCK)
        wild[row, node] = alike.sum() <= WITNESSES
    faults: BoolArray = wild | (stuck & ~np.isnan(frames))
    return faults


def repeats(frames: FloatArray) -> FloatArray:
    """For each cell, how many readings in a row the sensor has had at its latest value."""
    runs = np.zeros(frames.shape)
    latest, run = np.full(frames.shape[1], np.nan), np.zeros(frames.shape[1])
    for row, frame in enumerate(frames):
        heard = ~np.isnan(frame)
        runs[row] = run = np.where(heard, np.where(frame == latest, run + 1, 1), run)
        latest = np.where(heard, frame, latest)
    return runs


def _centres_and_reaches(frames: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Medians and half ranges, without the outer 1% on each side. Zero for a silent sensor."""
    ordered = np.nan_to_num(np.sort(frames, axis=0))
    last = np.maximum((~np.isnan(frames)).sum(axis=0) - 1, 0)
    trimmed = np.minimum(np.ceil(0.01 * last).astype(int), last // 4)
    columns = np.arange(frames.shape[1])
    low, centre, high = (ordered[row, columns] for row in (trimmed, last // 2, last - trimmed))
    return centre, np.maximum(high - centre, centre - low)


def _is_vouched_for(series: FloatArray, others: FloatArray) -> bool:
    both = np.column_stack([series, others])
    deviations = np.nan_to_num(both - np.nanmean(both, axis=0))
    standard = deviations / spread_of(deviations)
    correlations = standard[:, 0] @ standard[:, 1:] / len(standard)
    return bool((np.abs(correlations) >= VOUCHED).sum() >= WITNESSES)
