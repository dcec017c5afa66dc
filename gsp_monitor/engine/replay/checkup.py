"""Running health alone over a recording, with every sensor heard."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from gsp_monitor.arrays import FloatArray
from gsp_monitor.engine.monitor import Monitor
from gsp_monitor.health.comparer import Evidence
from gsp_monitor.health.findings import Finding
from gsp_monitor.inputs import Network, Quantity, Recording, Settings


@dataclass(frozen=True)
class Checkup:
    nodes: tuple[str, ...]
    labels: Mapping[str, str]
    quantity: Quantity
    times: FloatArray
    findings: tuple[Finding, ...]  # closed ones too
    smallest_offsets: FloatArray  # that could be seen at the end; NaN where none could
    evidence: Callable[[int], Evidence]  # by sensor


def check_recording(
    recording: Recording,
    settings: Settings,
    quantity: Quantity,
    on_frame: Callable[[], object] = lambda: None,
    network: Network | None = None,
) -> Checkup:
    network = network or Network(recording.nodes)
    monitor, offline = Monitor(network, settings, quantity), recording.offline
    monitor.learner, health = None, monitor.health
    everyone = np.ones(len(recording.nodes), dtype=bool)
    for row, time in enumerate(recording.times.tolist()):
        monitor.listen_to_all(
            time, recording.values[row], None if offline is None else offline[row]
        )
        monitor.check_health(everyone, ~everyone, ~everyone)
        on_frame()
    findings, smallest = health.findings.all, health.comparer.smallest
    return Checkup(
        network.nodes,
        network.labels,
        quantity,
        recording.times,
        findings,
        smallest,
        health.evidence,
    )
