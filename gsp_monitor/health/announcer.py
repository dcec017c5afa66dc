"""The events that tell of health: one when a sensor goes wrong, and one when all is well again."""

import numpy as np

from gsp_monitor.arrays import BoolArray, FloatArray
from gsp_monitor.events import EventKind, Journal
from gsp_monitor.health.findings import FaultKind, Findings


class Announcer:
    def __init__(self, findings: Findings, journal: Journal) -> None:
        self._findings, self._journal = findings, journal
        # Who has been called so, and has not been called recovered since.
        self.suspect, self.silent = np.zeros((2, len(findings.nodes)), dtype=bool)

    def announce(self, suspect: BoolArray, latest: FloatArray) -> None:
        findings, journal = self._findings, self._journal
        opened, findings.opened = findings.opened, []
        if not (opened or suspect.any() or self.suspect.any() or self.silent.any()):
            return
        silent = findings.of("silence")
        for node, finding in opened:
            told = self.silent if finding.kind is FaultKind.SILENT else self.suspect
            is_open = finding.kind in (each.kind for each in findings.about(node))
            if is_open and (told[node] or finding.kind is FaultKind.BATTERY):
                journal.note(EventKind.FINDING, finding.message, [node])
        for node in np.flatnonzero(suspect & ~self.suspect).tolist():
            wild = f"reads {latest[node]:g}, far from its past, and is not confirmed"
            messages = (each.message for each in findings.about(node) if each.kind.spoils_readings)
            message = next(messages, f"{journal.name(node)} {wild}")
            journal.note(EventKind.SUSPECT, message, [node])
        journal.note_of(EventKind.SILENT, silent & ~self.silent, "no report is coming from {}")
        well = ~(suspect | silent)
        back = well & self.silent & ~self.suspect
        journal.note_of(EventKind.RECOVERED, back, "reports are coming from {} again")
        sound = well & self.suspect
        journal.note_of(EventKind.RECOVERED, sound, "the readings of {} are plausible again")
        self.suspect, self.silent = (self.suspect | suspect) & ~well, (self.silent | silent) & ~well
