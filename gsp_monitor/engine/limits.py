"""Whether each sensor is within its limits, and which are near enough to need more messages."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from gsp_monitor.arrays import BoolArray, FloatArray
from gsp_monitor.engine.frames.evidence import Frame
from gsp_monitor.engine.outputs import FrameResult, LimitState
from gsp_monitor.events import EventKind, Journal
from gsp_monitor.inputs import Quantity
from gsp_monitor.text.words import reading

# An estimate is in doubt within so many stddev of a limit, or of these where it has a band.
DOUBT, DOUBT_IN_BAND = 1.5, 2.0
LOSSLESS = 0.02  # a band is believed while fewer reports than this may have been lost
CALM_FRAMES = 10  # in a row that are `ok`, before an alarm is called off
# A sensor is near a limit from being in doubt until it has kept well away for so many frames.
# Each change may cost a command, and one that comes near every day should stay so.
AWAY_FRAMES = 30
FADING = 0.995  # of the margin with which it came near, per frame


def spans_of(quantity: Quantity, nodes: Sequence[str]) -> FloatArray:
    """(2, N): the lowest and the highest value that is within each sensor's limits."""
    limits = quantity.limits
    return np.array([limits.of(node).span if limits else (-np.inf, np.inf) for node in nodes]).T


class LimitWatch:
    """Of one quantity. Arrays have shape (N,)."""

    def __init__(self, nodes: Sequence[str], quantity: Quantity, journal: Journal) -> None:
        self._spans, self._unit, self._journal = spans_of(quantity, nodes), quantity.unit, journal
        self._limited = np.isfinite(self._spans).any(axis=0)
        self.beyond, self.alarmed = np.zeros((2, len(nodes)), dtype=bool)
        self.calm_frames, self.away_frames = np.zeros((2, len(nodes)))
        self.margins = np.zeros(len(nodes))  # with which a sensor came near a limit; else 0

    @property
    def near(self) -> BoolArray:
        return self.margins > 0

    def judge(self, result: FrameResult, frame: Frame) -> NDArray[np.int8] | None:
        """Each sensor's `LimitState`. A value that is unknown or suspect is never `ok`."""
        if not (self._limited.any() or self.alarmed.any()):
            return None
        room, margins = self._room(result.values), DOUBT * result.stddev
        if (bands := frame.bands) and result.widths is not None:
            margins = np.where(np.isnan(result.widths), margins, DOUBT_IN_BAND * result.stddev)
            inside = (self._room(bands.centres) >= result.widths) & (bands.lost < LOSSLESS)
        else:
            inside = np.zeros(len(room), dtype=bool)
        failing = result.suspect | (frame.silent & ~result.measured)
        ok = (room >= 0) & ((room >= margins) | inside) & ~failing
        # An estimate stays beyond for as long as its value does, or it would flap between reports.
        self.beyond = (room < 0) & ((-room >= margins) | self.beyond)
        states = np.select([~self._limited, self.beyond, ok], list(_ORDER), LimitState.MAYBE)
        self._announce(result.values, ok | ~self._limited)
        if result.widths is not None:  # a device may take a threshold only after its next report
            margins = np.fmax(margins, 2 * result.widths)
        self._follow(np.abs(room), np.where(frame.silent, np.nan, margins))
        return states.astype(np.int8)

    def _room(self, values: FloatArray) -> FloatArray:
        """How far each is inside its limits; negative beyond them."""
        return np.asarray(np.minimum(values - self._spans[0], self._spans[1] - values))

    def _follow(self, distances: FloatArray, margins: FloatArray) -> None:
        """More messages shrink the margin, so a sensor keeps the one with which it came near."""
        close = (distances < 1.5 * self.margins) & ~np.isnan(margins)
        self.away_frames = (self.away_frames + 1) * ~(close | (distances < margins))
        kept = FADING * self.margins * (self.away_frames < AWAY_FRAMES)
        self.margins = np.where(distances < margins, np.maximum(margins, kept), kept)

    def _announce(self, values: FloatArray, ok: BoolArray) -> None:
        journal, self.calm_frames = self._journal, (self.calm_frames + 1) * ok
        raised, over = self.beyond & ~self.alarmed, self.alarmed & (self.calm_frames >= CALM_FRAMES)
        self.alarmed = (self.alarmed | raised) & ~over
        for node in np.flatnonzero(raised).tolist():
            low, high = self._spans[:, node]
            side, limit = ("above", high) if values[node] > high else ("below", low)
            text = f"{side} its limit of {f'{limit:g} {self._unit}'.strip()}"
            value = reading(values[node], self._unit)
            journal.note(EventKind.BEYOND, f"{journal.name(node)} is {text}, at {value}", [node])
        for node in np.flatnonzero(over).tolist():
            message = f"{journal.name(node)} is within its limits again"
            journal.note(EventKind.WITHIN, message, [node])


_ORDER = LimitState.UNLIMITED, LimitState.BEYOND, LimitState.OK
