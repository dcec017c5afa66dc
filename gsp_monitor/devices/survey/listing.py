"""The table of families that `init` shows."""

from collections.abc import Sequence

from gsp_monitor.devices.survey.families import Family, Tracks
from gsp_monitor.devices.survey.timing import duration_text, measure_timing
from gsp_monitor.text.remarks import printable

HEADINGS = ("", "Field", "Sensors", "Every", "Latest values", "Topic")


def family_table(families: Sequence[Family], tracks: Tracks, end: float) -> str:
    rows = [HEADINGS]
    for number, family in enumerate(families, start=1):
        own = [tracks[key] for key in family.members.values()]
        period = measure_timing(own, end).period
        values = [track.value for track in own if track.value is not None]
        rows.append(
            (
                f"{number}.",
                printable(family.label, limit=50),
                str(len(own)),
                duration_text(period) if period else "?",
                f"{min(values):.4g} to {max(values):.4g}",
                family.topic,
            )
        )
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
