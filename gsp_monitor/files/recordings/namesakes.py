"""Two ids that may be one sensor: spelt almost alike, or one beginning as the other ends."""

import unicodedata

import numpy as np

from gsp_monitor.inputs import Recording
from gsp_monitor.text.remarks import Remarks, quoted

MOST_NOTES = 5
QUIET_FRAMES = 5  # for which each of the two is heard without the other
LONGEST_PAUSE = 6 * 3600.0


def note_lookalikes(ids: dict[str, int], remarks: Remarks) -> None:
    spellings: dict[str, str] = {}
    for node, line in ids.items():
        key = " ".join(unicodedata.normalize("NFKC", node).casefold().split()).strip(".,;:!'\"")
        key = "".join(char for char in key if unicodedata.category(char) != "Cf")
        if (first := spellings.setdefault(key, node)) != node:
            look_alike = unicodedata.normalize("NFC", first) == unicodedata.normalize("NFC", node)
            one, other = (quoted(ascii(n)[1:-1] if look_alike else n) for n in (node, first))
            text = f"{one} and {other} count as two sensors; if they are one, spell them alike"
            remarks.note(text, line, kind="" if len(remarks.notes) < MOST_NOTES else "lookalike")


def note_successors(recording: Recording, remarks: Remarks) -> None:
    """Many sensors pick a new id when they get a new battery."""
    present, times = ~np.isnan(recording.values), recording.times
    firsts, lasts = present.argmax(axis=0), len(times) - 1 - present[::-1].argmax(axis=0)
    lasting = present.sum(axis=0) >= QUIET_FRAMES
    for new in np.flatnonzero(lasting & (firsts >= QUIET_FRAMES)):
        pauses = np.where(
            lasting & (lasts < firsts[new]), times[firsts[new]] - times[lasts], np.inf
        )
        if pauses.min() < LONGEST_PAUSE:
            one, other = (quoted(recording.nodes[node]) for node in (pauses.argmin(), new))
            remarks.note(
                f"{one} ends as {other} begins; if they are one sensor, set "
                f"input.aliases: {{{other}: {one}}} in the configuration",
                kind="successor",
            )
