"""The report of `gsp-monitor health`."""

from collections.abc import Sequence

from gsp_monitor.engine.replay.checkup import Checkup
from gsp_monitor.health.findings import Finding
from gsp_monitor.text.words import count, sensitivity
from gsp_monitor.web.findings import Card, card_of
from gsp_monitor.web.pages import render

MOST_DRAWN, MOST_LISTED = 40, 500


def headline(checkup: Checkup) -> str:
    faulty = {each.node for each in checkup.findings if each.until is None}
    sensors = count(len(checkup.nodes), "sensor")
    if not faulty:
        return f"No fault is open in any of the {sensors} at the end of the recording."
    verb = "needs" if len(faulty) == 1 else "need"
    return f"{len(faulty):,} of {sensors} {verb} attention at the end of the recording."


def render_checkups(name: str, checkups: Sequence[Checkup]) -> str:
    return render("checkup.html", None, name=name, parts=list(map(_part, checkups)))


def _part(checkup: Checkup) -> dict[str, object]:
    def cards(findings: list[Finding]) -> list[Card]:
        findings = sorted(findings, key=lambda each: not each.kind.spoils_readings)
        return [
            card_of(f, checkup.evidence(checkup.nodes.index(f.node)) if at < MOST_DRAWN else None)
            for at, f in enumerate(findings[:MOST_LISTED])
        ]

    lasting = [each for each in checkup.findings if each.until is None]
    over = [each for each in checkup.findings if each.until is not None]
    return {
        "checkup": checkup,
        "headline": headline(checkup),
        "sensitivity": sensitivity(checkup.smallest_offsets.tolist(), checkup.quantity.unit),
        "lasting": cards(lasting),
        "n_lasting": len(lasting),
        "over": cards(over),
        "n_over": len(over),
    }
