"""A window of readings beside what the other sensors say, with the worst of those left out."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gsp_monitor.arrays import BoolArray, FloatArray
from gsp_monitor.health.columns import counts, means, middle_and_scatter, ratio, spreads, typical
from gsp_monitor.health.reference import Reference
from gsp_monitor.health.timeline import Timeline
from gsp_monitor.model.model import DAY

FEWEST_READINGS = 6
# A witness counts for a quarter once its mean residual has grown by this many of its scatters.
STRAYING = 2.0
BLAME_ROUNDS = 5
FILLED_TRUST = 0.3  # in a value between readings
YOUNG = 175  # frames of life at which every limit is doubled
USUAL_REACH = 1.3  # swings
LEAST_SCATTER = 0.05  # swings; changes below this are not worth telling


class Verdict(NamedTuple):
    """For each sensor. It is neither where the evidence is too weak, so findings do not flap."""

    faulty: BoolArray
    sound: BoolArray


class Age(NamedTuple):
    """How much stands behind a window."""

    frames: float  # of the network's life
    seconds: float
    span: float  # of the window, in seconds
    rank: int  # 0 for the longest window

    @property
    def caution(self) -> float:
        """A factor on every limit. A young reference has seen little, and short events abound."""
        return (1 + YOUNG / self.frames) * (1 + min(0.65 * DAY / self.span, 1))


@dataclass(frozen=True)
class Comparison:
    """Tables are (R, N) and arrays (N,), in swings from the reference's centres."""

    reference: Reference
    own: FloatArray
    expected: FloatArray
    read: BoolArray
    readings: FloatArray  # how many independent ones each column rests on
    tolerances: FloatArray | None  # the smallest offset worth a finding, if the operator gave one
    bands: FloatArray  # how far a sensor may move without reporting
    age: Age
    trusted: BoolArray

    @cached_property
    def halves(self) -> tuple["Comparison", "Comparison"]:
        def part(rows: slice) -> "Comparison":
            own, expected, read = self.own[rows], self.expected[rows], self.read[rows]
            return replace(self, own=own, expected=expected, read=read)

        return part(slice(len(self.own) // 2)), part(slice(len(self.own) // 2, None))

    @cached_property
    def _residuals(self) -> tuple[FloatArray, FloatArray]:
        return middle_and_scatter(self.own - self.expected)

    @property
    def offsets(self) -> FloatArray:
        return self._residuals[0]

    @cached_property
    def own_read(self) -> FloatArray:
        """Only real readings show how a sensor moves, and only where there are enough."""
        known = self.read & ~np.isnan(self.own + self.expected)
        return np.where(known & (known.sum(axis=0) >= FEWEST_READINGS), self.own, np.nan)

    @cached_property
    def scatters(self) -> FloatArray:
        of_readings = middle_and_scatter(self.own_read - self.expected)[1]
        return np.where(np.isnan(of_readings), self._residuals[1], of_readings)

    @cached_property
    def noise_growths(self) -> FloatArray:
        """The logarithm of the scatter over what it was."""
        usual = np.hypot(self.reference.scatters, LEAST_SCATTER)
        return np.log(np.hypot(self.scatters, LEAST_SCATTER) / usual)

    @cached_property
    def reaches(self) -> FloatArray:
        """How far from the reference's centre the others put each sensor."""
        return np.sqrt(means(self.expected**2))

    @cached_property
    def stretches(self) -> FloatArray:
        """At least 1. A flood or a fire stretches the reference, and its errors with it."""
        return np.maximum(np.fmax(self.reaches, typical(self.reaches, 0.75)) / USUAL_REACH, 1)

    @property
    def reach(self) -> float:
        return typical(self.reaches)

    @cached_property
    def correlations(self) -> FloatArray:
        own, expected = (x - means(x) for x in (self.own_read, self.expected + 0 * self.own_read))
        return ratio(means(own * expected), np.sqrt(means(own**2) * means(expected**2)))

    @cached_property
    def moves(self) -> FloatArray:
        """The spread that the others imply for each sensor's readings."""
        return spreads(self.expected + 0 * self.own_read) / self.reference.couplings

    @cached_property
    def gains(self) -> FloatArray:
        return ratio(spreads(self.own_read), self.moves)

    @cached_property
    def errors(self) -> FloatArray:
        """The mean distance of the readings from what is expected."""
        return means(np.abs(self.own_read - self.expected))

    @property
    def shared_offsets(self) -> FloatArray:
        """How far at least three of each sensor's neighbours have gone the same way.

        While the reference is young its likest neighbour counts alone, since two may share a
        pattern that it has not seen.
        """
        reference, offsets = self.reference, np.nan_to_num(self.offsets)
        theirs = (offsets * self.trusted)[reference.neighbours] * (reference.weights > 0)
        theirs *= np.sign(offsets)
        likest = theirs[0] * min(YOUNG / self.age.frames, 1) / 2
        return np.asarray(np.maximum(np.sort(theirs, axis=0)[-3], likest).clip(0))

    def among_neighbours(self, values: FloatArray) -> FloatArray:
        """The median of each sensor's neighbours' values, or 0."""
        theirs = np.where(self.reference.weights > 0, values[self.reference.neighbours], np.nan)
        return np.nan_to_num(middle_and_scatter(theirs)[0])


def in_both_halves(first: FloatArray, second: FloatArray) -> FloatArray:
    """The size of what has lasted: the smaller of the two, if they agree in sign."""
    return np.where(first * second > 0, np.minimum(np.abs(first), np.abs(second)), 0)


def witnesses(window: Timeline, trusted: BoolArray) -> FloatArray:
    """The trust in each cell."""
    trust: FloatArray = np.where(window.read, 1, FILLED_TRUST) * ~window.faulty * trusted
    return trust


def compare(
    reference: Reference, window: Timeline, trusted: BoolArray, judged: BoolArray
) -> tuple[FloatArray, FloatArray]:
    """The judged cells' readings and what is expected of them, in swings from the centres.

    A sensor that strays pulls its neighbours' residuals the other way, but less far. So the
    further one strays the less it is trusted, and all are compared again, until those that agree
    prevail.
    """
    trust, doubts = witnesses(window, trusted), np.zeros(len(trusted))
    own = np.where(judged, window.values, np.nan)
    own[:, 2 * counts(own) < len(own)] = np.nan
    for _ in range(BLAME_ROUNDS):
        expected = reference.expected(window.values, trust / (1 + doubts**2) ** 2)
        errors = means(np.abs(own - expected)) / reference.swings - 0.8 * reference.scatters
        doubts = np.nan_to_num(
            errors.clip(0) / np.hypot(STRAYING * reference.scatters, LEAST_SCATTER)
        )
        if doubts.max() < 0.3:
            break
    centres, swings = reference.centres, reference.swings
    return (own - centres) / swings, (expected - centres) / swings
