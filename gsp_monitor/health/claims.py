"""Each kind of fault in words that an operator can act on."""

import math
from datetime import UTC, datetime

from gsp_monitor.health.diagnosis import Diagnosis
from gsp_monitor.health.findings import Claim, FaultKind
from gsp_monitor.model.model import DAY
from gsp_monitor.text.words import amount, number, share

# Times that end before this count from a start of their own, and are no dates.
FIRST_DATE = 10 * 365 * DAY
GROWING = ", and the gap is growing"


class Claims:
    """Made at the time `now`, of a quantity in this unit."""

    def __init__(self, now: float, unit: str) -> None:
        self._now, self._unit = now, unit

    def silent(self, since: float, *, ever_heard: bool, garbled: bool) -> Claim:
        text = f"has been silent since {self._when(since)}; check its battery and its link"
        if garbled:
            text = f"has sent no usable number since {self._when(since)}; check its probe"
        elif not ever_heard:
            text = "has never been heard; check its id, its battery and its link"
        return Claim(FaultKind.SILENT, since, None, text)

    def refused(self, since: float, part: float, latest: float) -> Claim:
        """`latest` is the last value that was out of range, or NaN if it was no number."""
        what = f"readings out of range, such as {amount(latest, self._unit)},"
        what = "no number" if math.isnan(latest) else what
        text = f"has sent {what} in {share(part)} of its messages since {self._when(since)}"
        size = None if math.isnan(latest) else latest
        return Claim(FaultKind.OUT_OF_RANGE, since, size, f"{text}; check its probe and its supply")

    def wild(self, since: float, value: float) -> Claim:
        text = f"has read far outside its usual range since {self._when(since)}, lately"
        text += f" {amount(value, self._unit)}, and no other sensor confirms it; check it"
        return Claim(FaultKind.OUT_OF_RANGE, since, value, text)

    def stuck(self, since: float, value: float, *, exactly: bool) -> Claim:
        where = f"at {value:g} {self._unit}" if exactly else f"near {amount(value, self._unit)}"
        text = f"has been stuck {where.strip()} since {self._when(since, about=not exactly)}"
        return Claim(FaultKind.STUCK, since, value, f"{text}; restart or replace it")

    def spiking(self, since: float, size: float) -> Claim:
        text = f"has had single readings leap by about {amount(size, self._unit, 2)}"
        text += f" since {self._when(since)}; check its wiring and its supply"
        return Claim(FaultKind.SPIKING, since, size, text)

    def swapped(self, since: float, size: float, other: str) -> Claim:
        text = f"has read what is expected of {other}, and the other way round,"
        text += f" since {self._when(since, about=True)}; swap the two, or their ids, back"
        return Claim(FaultKind.SWAPPED, since, size, text)

    def battery(self, since: float, level: float, limit: float) -> Claim:
        text = f"has had a low battery since {self._when(since)}, now {level:g} against a limit of"
        return Claim(FaultKind.BATTERY, since, level, f"{text} {limit:g}; change it")

    def diagnosed(self, since: float, fault: Diagnosis) -> Claim:
        when, size = self._when(since, about=True), amount(abs(fault.size), self._unit, 2)
        side = "high" if fault.size > 0 else "low"
        shift = ("+" if fault.shift > 0 else "") + amount(fault.shift, self._unit, 2)
        match fault.kind:
            case FaultKind.OFFSET:
                text = f"has read {size} {side} since {when}; correct it by {shift}"
            case FaultKind.DRIFT:
                text = f"has drifted since {when} and reads {size} {side}{GROWING}"
                text += "; recalibrate or replace it"
            case FaultKind.GAIN:
                # More digits, since the two corrections may nearly cancel.
                added = amount(fault.shift, self._unit, 4)
                text = f"has swung {number(1 / fault.scale, 2)} times as far as it should since"
                text += (
                    f" {when}; multiply its readings by {number(fault.scale, 4)} and add {added}"
                )
            case _:
                text = f"has been noisy since {when}, and is typically {size} off"
                text += "; check its mounting and its supply"
        return Claim(fault.kind, since, fault.size, text)

    def _when(self, time: float, *, about: bool = False) -> str:
        if 0 <= self._now < FIRST_DATE:
            return f"{'about ' * about}hour {time / 3600:.0f}"
        try:
            moment = datetime.fromtimestamp(time, UTC)
        except (OverflowError, ValueError, OSError):  # a caller's times need not be dates
            return f"{time:g}"
        text = f"{moment.day} {moment:%B} {moment.year}"
        if self._now - time < 10 * DAY:
            text += f", {moment:%H:%M} UTC"
        return f"about {text}" if about else text
