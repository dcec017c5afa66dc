"""How often a family's sensors report, whether on change, and whether their clocks are right."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise
from statistics import median

from gsp_monitor.config.input import GRACE_SHARE
from gsp_monitor.devices.survey.series import Stamp, Track
from gsp_monitor.text.periods import round_period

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
    intervals = [interval for track in tracks if (interval := _interval(track, end))]
    stamps = [track.stamp for track in tracks if track.samples]
    known = [stamp for stamp in stamps if stamp]
    stamp = None
    if len(known) == len(stamps) and len({stamp.place for stamp in known}) == 1:
        stamp = max(known, key=Stamp.doubt)
    if not intervals:
        return Timing(None, stamp)
    period = median(intervals)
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


def _interval(track: Track, end: float) -> float | None:
    """The gap in which most of the time was spent, so that a report's repeats do not count."""
    gaps = sorted(t - s for (s, _), (t, _) in pairwise(track.samples))
    if not gaps:
        return None
    half = sum(gaps) / 2
    gap = next(gap for gap, total in zip(gaps, accumulate(gaps), strict=True) if total >= half)
    fell_silent = end - track.samples[-1][0] > 3 * gap and not track.batched
    one_burst = gap < BURST_SECONDS and len(gaps) <= BURST_GAPS and fell_silent
    return None if one_burst else gap


def zone_offset(tracks: Sequence[Track]) -> int:
    """Seconds by which local times were ahead of UTC, if the newest of each batch was recent."""
    lag = min(track.least_lag for track in tracks)
    return -ZONE_STEP * round(lag / ZONE_STEP) if abs(lag) < 15 * 3600 else 0


def rounded_up(seconds: float) -> float:
    unit = next(size for size in (3600, 60, 1) if seconds > 2 * size or size == 1)
    return unit * math.ceil(seconds / unit)


def duration_text(seconds: float) -> str:
    """A duration as the configuration takes it."""
    for unit, size in (("h", 3600), ("m", 60), ("s", 1)):
        if seconds % size == 0:
            return f"{seconds // size:.0f}{unit}"
    return f"{seconds * 1000:g}ms" if seconds < 1 else f"{round(seconds, 3)}s"
