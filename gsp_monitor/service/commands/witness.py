"""What a device's traffic shows: that its restore has arrived, or that it was left slow."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from gsp_monitor.devices.commands import EVERY_READING, Setting
from gsp_monitor.service.state.file import Undo

TIME_TOLERANCE = 0.2
# Readings are rounded, so a crossing may fall short of its threshold, and it may overshoot.
SHORTEST_STEP, LONGEST_STEP = 0.8, 1.5
CONVINCING = 3  # reports that fit the owner's settings and none of ours, with none that does not
MOST_LOST = 2  # in a row, as the explanation of a long wait

# A device's lag is the reports that it has missed, less this for each that it has sent. It falls
# on a link that loses a third of the messages, and rises at twice the interval.
CREDIT = 0.75
PROOF, SUSPICION, HINT = 6.0, 3.0, 1.0  # lags: alone, beside many others, and once that is so
LONGEST_OUTAGE = 3  # of a silence of the whole network, so many intervals count


class Witness:
    """Compares one device's reports since its restore with the settings that it may have."""

    def __init__(self, undo: Undo) -> None:
        self.tally = 0.0
        self.judged_at = -math.inf
        self.contradicts = False  # a report fitted only our settings, and none since only its own
        self._normal = undo.normal_interval
        self._rivals = [each for each in undo.given if each != undo.own]
        self._own = undo.own or (None if self._rivals else EVERY_READING)
        self._began = -math.inf  # the last report, which may come as several messages
        self._wait = self._last_wait = math.nan
        self._values: dict[int, float] = {}
        self._steps: list[tuple[int, float]] = []  # each with its quantity

    @property
    def convinced(self) -> bool:
        return self.tally >= CONVINCING

    @property
    def needs(self) -> float:
        """The fewest seconds in which it can be convinced."""
        return (CONVINCING + 1.5) * self._interval(self._own or EVERY_READING)

    def heard(self, channel: int, quantity: int, value: float, now: float) -> None:
        if not 0 <= now - self._began < self._normal / 2:
            self.judge(math.inf)
            wait, self._began = now - self._began, now
            self._wait, self._steps = wait if 0 < wait < math.inf else math.nan, []
        self._steps.append((quantity, abs(value - self._values.get(channel, math.nan))))
        self._values[channel] = value

    def lost_track(self) -> None:
        self._began, self._wait = -math.inf, math.nan

    def judge(self, now: float) -> None:
        """The last report, once all of its messages must be in."""
        if math.isnan(wait := self._wait) or now - self._began < self._normal / 2:
            return
        ours = any(map(self._fits, self._rivals))
        if self._own:
            owners = self._fits(self._own)
        else:  # all that can be seen is a steady interval that we did not give
            steady = abs(wait - self._last_wait) <= TIME_TOLERANCE * wait
            owners = steady and not ours and not any(map(self._may_have_lost, self._rivals))
        if not owners:
            self.tally = 0.0
        elif not ours:
            self.tally += 1
        elif self._own == EVERY_READING:
            self.tally += 0.25  # it may be crossing in every frame, but not for long
        self.contradicts = (ours and not owners) or (self.contradicts and self.tally < 1)
        self.judged_at, self._last_wait, self._wait = self._began, wait, math.nan

    def _interval(self, setting: Setting) -> float:
        return max(setting.interval, self._normal)

    def _slack(self, setting: Setting) -> float:
        return max(TIME_TOLERANCE * setting.interval, self._normal / 2)

    def _fits(self, setting: Setting) -> bool:
        late_by, slack = self._wait - self._interval(setting), self._slack(setting)
        steps = self._steps_in(setting)
        if self._wait > 1.5 * self._normal and any(step > LONGEST_STEP for step in steps):
            return False  # after a wait, so large a step would have been reported sooner
        crossed = any(not step < SHORTEST_STEP for step in steps)
        return late_by <= slack and (late_by >= -slack or crossed)

    def _may_have_lost(self, setting: Setting) -> bool:
        interval = self._interval(setting)
        return interval < self._wait <= (MOST_LOST + 1 + TIME_TOLERANCE) * interval

    def _steps_in(self, setting: Setting) -> list[float]:
        """As multiples of its thresholds."""
        sizes = dict(enumerate(setting.thresholds))
        return [step / sizes[at] for at, step in self._steps if sizes.get(at)]


@dataclass(slots=True)
class _Pace:
    reports: int = 0
    lag: float = 0.0  # at its last report


class Laggards:
    """Finds, among devices that should send every reading, those that a lost state left slow.

    A device is watched from the start until it has shown the one or the other.
    """

    def __init__(self, names: Iterable[str] = (), normal_interval: float = math.inf) -> None:
        self.watched = {name: _Pace() for name in names}
        self._normal, self._count = normal_interval, len(self.watched)
        self._intervals, self._last_message = 0.0, math.inf
        self._found = 0

    def tick(self, now: float) -> None:
        """Any device has been heard."""
        self._intervals += min(max(now - self._last_message, 0) / self._normal, LONGEST_OUTAGE)
        self._last_message = now

    def lost_track(self) -> None:
        self._last_message = math.inf

    def reported(self, name: str) -> None:
        if pace := self.watched.get(name):
            pace.reports += 1
            pace.lag = self._lag(pace)
            if pace.lag <= -PROOF:
                del self.watched[name]

    def drop(self, name: str) -> None:
        """It is about to be set anyway, but what it has shown still counts against the others."""
        if pace := self.watched.pop(name, None):
            self._found += pace.lag >= SUSPICION

    def take(self) -> list[str]:
        """One that is never heard may be dead, so it takes many others to suspect it."""
        paces, many = self.watched, max(self._count / 4, 3)
        suspects = sum(self._lag(each) >= SUSPICION for each in paces.values() if each.reports)
        if self._found + suspects >= many:
            found = [name for name, each in paces.items() if self._lag(each) >= HINT]
        else:
            found = [name for name, each in paces.items() if each.lag >= PROOF]
        self._found += len(found)
        for name in found:
            del paces[name]
        return found

    def _lag(self, pace: _Pace) -> float:
        return self._intervals - (1 + CREDIT) * pace.reports
