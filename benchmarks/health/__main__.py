"""python -m benchmarks.health FOLDER [found] [alarms] [resting] [real]"""

import argparse
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import replace
from multiprocessing import Pool
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.health.faults import FAULTS, spoil
from benchmarks.health.peers import buddy_scores, saqc_scores
from benchmarks.recordings import INDOOR, MESSAGE_LOG, RANGES, Case, load
from gsp_monitor.arrays import BoolArray, FloatArray
from gsp_monitor.engine.replay.checkup import check_recording
from gsp_monitor.files.recordings.reader import read_recording
from gsp_monitor.health.findings import FaultKind, Finding
from gsp_monitor.inputs import Quantity, Settings

COUPLED = ("molene-temperature", "beijing-pm25", "germany-pm10", "danube-discharge", "pacific-sst")
RESTING = {
    "slow": {"rest": "slow", "budget": "25%"},
    "on_change": {"rest": "on_change", "budget": "10%"},
}
PEERS = {"buddy check": buddy_scores, "SaQC": saqc_scores}


class Trial(NamedTuple):
    folder: Path
    name: str
    fault: str | None = None
    seed: int = 0
    rest: str | None = None
    told: bool = True  # that the history is free of faults, as by --learn
    peers: tuple[str, ...] = ()


class Outcome(NamedTuple):
    trial: Trial
    touched: BoolArray
    named: BoolArray  # a touched sensor counts only once its fault has begun
    kinds: Counter[str]  # of the findings of untouched sensors
    sized: list[bool]  # of each offset that was found, whether its size is within 25%
    unchecked: float
    scores: dict[str, FloatArray]


def findings_of(case: Case, trial: Trial) -> tuple[tuple[Finding, ...], FloatArray | None]:
    if trial.rest:
        run = case.run(RESTING[trial.rest])
        return run.findings, run.status.smallest_offsets
    settings = case.settings if trial.told else replace(case.settings, learn_frames=None)
    checkup = check_recording(case.recording, settings, case.quantity)
    return checkup.findings, checkup.smallest_offsets


def run(trial: Trial) -> Outcome:
    case = load(trial.folder, trial.name)
    nodes, times, values = case.network.nodes, case.recording.times, case.recording.values
    starts, sizes = np.full((2, len(nodes)), np.nan)
    if trial.fault:
        values, _, starts, sizes = spoil(case.truth, case.history_rows, trial.fault, trial.seed)
    spoiled = replace(case, recording=replace(case.recording, values=values))
    findings, smallest = findings_of(spoiled, trial)
    touched, named = ~np.isnan(starts), np.zeros(len(nodes), dtype=bool)
    kinds, sized = Counter[str](), []
    for finding in (each for each in findings if each.kind.spoils_readings):
        if not touched[node := nodes.index(finding.node)]:
            named[node] = True
            kinds[finding.kind.value] += 1
        elif (finding.until or np.inf) > times[int(starts[node])]:
            named[node] = True
            if finding.kind is FaultKind.OFFSET and finding.size and sizes[node]:
                sized.append(abs(finding.size / sizes[node] - 1) < 0.25)
    scores = {name: PEERS[name](values, case.history_rows) for name in trial.peers}
    unchecked = 1.0 if smallest is None else float(np.isnan(smallest).mean())
    return Outcome(trial, touched, named, kinds, sized, unchecked, scores)


def run_all(trials: Iterable[Trial]) -> list[Outcome]:
    with Pool() as pool:
        return pool.map(run, list(trials), 1)


def shares(outcomes: list[Outcome]) -> tuple[float, float]:
    """Found and falsely named, each recording counting alike."""
    found = [each.named[each.touched].mean() for each in outcomes]
    return float(np.mean(found)), float(np.mean([e.named[~e.touched].mean() for e in outcomes]))


def peer_share(outcomes: list[Outcome], peer: str) -> str:
    """Found at the one threshold that names as many untouched sensors as we do."""
    if not (outcomes := [each for each in outcomes if peer in each.scores]):
        return ""
    clean = np.concatenate([each.scores[peer][~each.touched] for each in outcomes])
    allowed = sum(int(each.named[~each.touched].sum()) for each in outcomes)
    limit = np.sort(clean)[-allowed - 1]
    return f"{np.mean([(e.scores[peer][e.touched] > limit).mean() for e in outcomes]):.0%}"


def found(folder: Path, seeds: int) -> None:
    print("| Fault | Found | Untouched named | Buddy check | SaQC |\n|---|---|---|---|---|")
    for fault, (kind, _) in FAULTS.items():
        peers = tuple(PEERS) if kind in ("offset", "drift") else ()
        outcomes = run_all(
            Trial(folder, name, fault, seed, peers=peers[:1] if seed else peers)  # SaQC is slow
            for name in COUPLED
            for seed in range(seeds)
        )
        cells = [*(f"{x:.0%}" for x in shares(outcomes)), *(peer_share(outcomes, p) for p in PEERS)]
        sized = [each for outcome in outcomes for each in outcome.sized]
        within = f", {np.mean(sized):.0%} sized within 25%" if kind == "offset" else ""
        print(f"| {fault}{within} | {' | '.join(cells)} |", flush=True)


def alarms(folder: Path, seeds: int) -> None:
    print("| Recording | Named | Without `--learn` | Cannot be checked | Kinds |")
    print("|---|---|---|---|---|")
    names = [name for name in RANGES if name != MESSAGE_LOG]
    outcomes = run_all(Trial(folder, name, told=told) for name in names for told in (True, False))
    for told, untold in zip(outcomes[::2], outcomes[1::2], strict=True):
        figures = told.named.mean(), untold.named.mean(), told.unchecked
        kinds = ", ".join(f"{kind} {n}" for kind, n in told.kinds.most_common())
        print(f"| {told.trial.name} | {' | '.join(f'{x:.0%}' for x in figures)} | {kinds} |")


def resting(folder: Path, seeds: int) -> None:
    print("| Fault | `slow` found | named | `on_change` found | named |\n|---|---|---|---|---|")
    for fault in FAULTS:
        cells = []
        for rest in RESTING:
            trials = (Trial(folder, n, fault, seed, rest) for n in COUPLED for seed in range(seeds))
            cells += [f"{share:.0%}" for share in shares(run_all(trials))]
        print(f"| {fault} | {' | '.join(cells)} |", flush=True)


def real(folder: Path, seeds: int) -> None:
    """Recordings with faults of their own, read whole and with no range."""
    print("| Recording | Bad readings | In a finding | Their sensors | Named | Others named |")
    print("|---|---|---|---|---|---|")
    for name in ("intel-lab-temperature", "keti-temperature", "logan-river-ph"):
        recording = read_recording(folder / name / "readings.csv")
        values, times = recording.values, recording.times
        if name == "logan-river-ph":  # removed by the technicians, or corrected by over 0.2
            corrected = read_recording(folder / name / "corrected.csv").at(times).values
            faulty = ~np.isnan(values) & ~(np.abs(values - corrected) <= 0.2)
        else:
            faulty = (values < INDOOR[0]) | (values > INDOOR[1])
        settings, within = Settings(float(np.median(np.diff(times)))), np.zeros_like(faulty)
        for each in check_recording(recording, settings, Quantity()).findings:
            rows = (times >= each.since) & (times <= (each.until or np.inf))
            within[rows, recording.nodes.index(each.node)] |= each.kind.spoils_readings
        has, named = faulty.any(axis=0), within.any(axis=0)
        cells = faulty.sum(), f"{within[faulty].mean():.0%}", has.sum(), named[has].sum()
        print(f"| {name} | {' | '.join(map(str, cells))} | {named[~has].sum()} of {(~has).sum()} |")


TABLES: dict[str, Callable[[Path, int], None]] = {
    each.__name__: each for each in (found, alarms, resting, real)
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("tables", nargs="+", choices=TABLES)
    parser.add_argument("--seeds", type=int, default=3)
    arguments = parser.parse_args()
    for table in arguments.tables:
        TABLES[table](arguments.folder, arguments.seeds)
