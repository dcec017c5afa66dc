"""Four quantities under one schedule, against each with the whole budget to itself."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.accuracy.modes import Result, judge
from benchmarks.recordings import HISTORY_TENTHS, Case
from gsp_monitor.config.method import SamplingConfig
from gsp_monitor.config.tables import TableOptions
from gsp_monitor.engine.replay.run import replay_all
from gsp_monitor.files.networks.reader import read_network
from gsp_monitor.files.recordings.reader import read_recording, select_nodes_of

RECORDING, FIELDS = "krakow-multi", ("pm25", "pm10", "temperature", "humidity")
BUDGET = "25%"


def load_quantities(folder: Path) -> list[Case]:
    network, path = (
        read_network(folder / RECORDING / "nodes.csv", None),
        folder / RECORDING / "readings.csv",
    )
    recordings = [
        select_nodes_of(read_recording(path, TableOptions(field=f)), network) for f in FIELDS
    ]
    times = np.unique(np.concatenate([each.times for each in recordings]))
    history_rows = len(times) * HISTORY_TENTHS // 10
    return [
        Case(field, network, recording.at(times), None, history_rows)
        for field, recording in zip(FIELDS, recordings, strict=True)
    ]


def alone(case: Case, rest: str) -> Result:
    return judge(case, case.run({"budget": BUDGET, "rest": rest}))


def shared(cases: list[Case], rest: str) -> list[Result]:
    sampling = SamplingConfig(budget=BUDGET, rest=rest)
    quantities = tuple(replace(case.quantity, name=case.name) for case in cases)
    settings = replace(cases[0].settings, sampling=sampling, quantities=quantities)
    runs = replay_all(cases[0].network, settings, [case.recording for case in cases])
    return list(map(judge, cases, runs))
