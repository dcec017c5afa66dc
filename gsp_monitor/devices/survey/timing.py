"""How often a family's sensors report, and whether their clocks can be trusted."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate
from statistics import median

from gsp_monitor.config.input import GRACE_SHARE
from gsp_monitor.devices.survey.traffic import Stamp, Track
from gsp_monitor.text.periods import round_period

BURST_SECONDS = 2.0
BURST_GAPS = 3


@dataclass(frozen=True)
class Timing:
    period: float | None  # None if no sensor was heard twice
    slowest: float | None  # the interval of the slowest sensor
    stamp: Stamp | None  # the time that all live messages had, at its worst

    def clocks_agree(self, period: float) -> bool:
        return self.stamp is not None and self.stamp.doubt() < GRACE_SHARE * period


def measure_timing(tracks: Sequence[Track], end: float) -> Timing:
    """`end` is when listening stopped."""
    intervals = [interval for track in tracks if (interval := _interval(track, end))]
    stamps = [track.stamp for track in tracks if track.n_live]
    known = [stamp for stamp in stamps if stamp]
    stamp = None
    if len(known) == len(stamps) and len({stamp.path for stamp in known}) == 1:
        stamp = max(known, key=Stamp.doubt)
    if not intervals:
        return Timing(None, None, stamp)
    return Timing(round_period(median(intervals)), round_period(max(intervals)), stamp)


def _interval(track: Track, end: float) -> float | None:
    """The gap in which most of the time was spent, so that a report's repeats do not count."""
    if not track.gaps or track.last_arrival is None:
        return None
    gaps = sorted(track.gaps)
    half = sum(gaps) / 2
    gap = next(gap for gap, total in zip(gaps, accumulate(gaps), strict=True) if total >= half)
    fell_silent = end - track.last_arrival > 3 * gap
    one_burst = gap < BURST_SECONDS and len(gaps) <= BURST_GAPS and fell_silent
    return None if one_burst else gap


def duration_text(seconds: float) -> str:
    """A duration as the configuration takes it."""
    for unit, size in (("h", 3600), ("m", 60), ("s", 1)):
        if seconds % size == 0:
            return f"{seconds // size:.0f}{unit}"
    return f"{seconds * 1000:g}ms" if seconds < 1 else f"{round(seconds, 3)}s"
