"""How often a family's sensors report, whether on change, and whether their clocks are right."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from statistics import median

from gsp_monitor.config.input import GRACE_SHARE
from gsp_monitor.devices.survey.series import Stamp, Track
from gsp_monitor.quantities.periods import round_period, usual_interval

BURST_SECONDS = 2.0
BURST_GAPS = 3
FEWEST_GAPS = 8  # to tell reports on change from regular ones
IRREGULAR = 0.3  # a gap is this far from the sensor's usual one; and so many of the gaps are
ZONE_STEP = 900


@dataclass(frozen=True)
class Timing:
    period: float | None  # None if no sensor was heard twice
    stamp: Stamp | None  # the time that all live messages had, at its worst
    is_regular: bool = False
    longest_silence: float | None = None  # only if they report on change
    deadband: float | None = None

    def clocks_agree(self, period: float) -> bool:
        return self.stamp is not None and self.stamp.doubt() < GRACE_SHARE * period


def measure_timing(tracks: Sequence[Track], end: float) -> Timing:
    """`end` is when listening stopped."""
    period = usual_interval(_gaps(track, end) for track in tracks)
    stamps = [track.stamp for track in tracks if track.samples]
    known = [stamp for stamp in stamps if stamp]
    stamp = None
    if len(known) == len(stamps) and len({stamp.place for stamp in known}) == 1:
        stamp = max(known, key=Stamp.doubt)
    if period is None:
        return Timing(None, stamp)
    moves = [own for track in tracks if len(own := _moves(track, period)) > 1]
    gaps = sorted(gap for own in moves for gap, _ in own)
    n_irregular = sum(
        abs(gap / median(g for g, _ in own) - 1) > IRREGULAR for own in moves for gap, _ in own
    )
    # A heartbeat may repeat the value, but no earlier report does.
    early = [step for own in moves for gap, step in own if gap < (1 - IRREGULAR) * gaps[-1]]
    if (
        len(gaps) < FEWEST_GAPS
        or n_irregular <= IRREGULAR * len(gaps)
        or 10 * early.count(0) >= len(early)
    ):
        return Timing(
            round_period(period), stamp, bool(gaps) and n_irregular <= IRREGULAR * len(gaps)
        )
    steps = sorted(filter(None, early))
    deadband = steps[0] if median(steps) <= 1.5 * steps[0] else None
    return Timing(round_period(gaps[len(gaps) // 4]), stamp, False, gaps[-1], deadband)


def _moves(track: Track, period: float) -> list[tuple[float, float]]:
    """The time and the distance from each report to the next, but for a radio's repeats."""
    moves = ((t - s, round(abs(b - a), 9)) for (s, a), (t, b) in pairwise(track.samples))
    return [(gap, step) for gap, step in moves if step or gap > period / 10]


def _gaps(track: Track, end: float) -> list[float]:
    """None at all if the sensor sent one report and its repeats."""
    gaps = [t - s for (s, _), (t, _) in pairwise(track.samples)]
    if 0 < len(gaps) <= BURST_GAPS and max(gaps) < BURST_SECONDS and not track.batched:
        return [] if end - track.samples[-1][0] > 3 * max(gaps) else gaps
    return gaps


def zone_offset(tracks: Sequence[Track]) -> int:
    """Seconds by which local times were ahead of UTC, if the newest of each batch was recent."""
    lag = min(track.least_lag for track in tracks)
    return -ZONE_STEP * round(lag / ZONE_STEP) if abs(lag) < 15 * 3600 else 0


def rounded_up(seconds: float) -> float:
    unit = next(size for size in (3600, 60, 1) if seconds > 2 * size or size == 1)
    return unit * math.ceil(seconds / unit)
