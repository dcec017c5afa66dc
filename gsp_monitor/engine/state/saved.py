"""What a monitor needs to resume, and what a changed configuration leaves of it."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gsp_monitor.arrays import BoolArray, FloatArray, IntArray
from gsp_monitor.engine.learning.fit import Fit
from gsp_monitor.engine.learning.learner import Learner
from gsp_monitor.engine.monitor import Monitor
from gsp_monitor.engine.outputs import FrameResult, Phase
from gsp_monitor.engine.rest.ledger import Ledger
from gsp_monitor.engine.schedule import Schedule
from gsp_monitor.engine.state.packing import Arrays, pack, unpack, unpack_columns
from gsp_monitor.model.history import History

Stored = Mapping[str, NDArray[Any]]


@dataclass(frozen=True)
class _Latest:
    time: float
    values: FloatArray
    stddev: FloatArray


@dataclass(frozen=True)
class _Running:
    audits: float
    balance: float
    relearns: int
    suspect: BoolArray


def export(schedule: Schedule) -> Arrays:
    """A named quantity's arrays are in a folder of its name."""
    return {
        _folder(monitor.settings.name) + key: array
        for at, monitor in enumerate(schedule.monitors)
        for key, array in _export(schedule, at).items()
    }


def restore(schedule: Schedule, state: Stored) -> list[str]:
    """Says what no longer applies."""
    try:
        folders, discarded = _folders_of(schedule, state)
        resumed = {}
        for at, stored in folders.items():
            monitor = schedule.monitors[at]
            lost, columns = _restore(monitor, schedule.rest.ledgers[at], stored)
            name = monitor.settings.name
            discarded += [f"of {name}, {what}" if name else what for what in lost]
            if monitor.sampler and columns is not None:
                resumed[at] = stored, columns
        if resumed:
            balances = [ledger.told.balance for ledger in schedule.rest.ledgers]
            allowance, (at, (stored, columns)) = schedule.adopt().allowance, min(resumed.items())
            for ledger, balance in zip(schedule.rest.ledgers, balances, strict=True):
                ledger.told.balance = balance if len(resumed) > 1 else 1.0
            running = unpack("running", _Running, stored)
            allowance.audits, allowance.balance = running.audits, running.balance
            for name, records in _accounts(schedule, schedule.monitors[at]).items():
                unpack_columns(name, records, stored, columns)
    except (KeyError, IndexError, TypeError) as error:
        raise ValueError(f"the saved model is incomplete ({error})") from None
    schedule.plan(anew=True)
    return discarded


def _folder(name: str) -> str:
    return f"{name}/" if name else ""


def _folders_of(schedule: Schedule, state: Stored) -> tuple[dict[int, Stored], list[str]]:
    """Each quantity's arrays: by its name, or else by what it reads."""
    stored: dict[str, Arrays] = {}
    for key, array in state.items():
        name, _, rest = key.rpartition("/")
        stored.setdefault(name, {})[rest] = array
    quantities = [monitor.settings for monitor in schedule.monitors]
    found: dict[int, Stored] = {
        at: stored.pop(each.name) for at, each in enumerate(quantities) if each.name in stored
    }
    for at, settings in enumerate(quantities):
        for name, arrays in stored.items():
            # The first release did not record what it read, so the first quantity is taken for it.
            if at not in found and str(arrays.get("source", settings.source)) == settings.source:
                found[at] = stored.pop(name)
                break
    return found, [f"all of {name or 'the old input'}, which is no longer read" for name in stored]


def _export(schedule: Schedule, quantity: int) -> Arrays:
    monitor = schedule.monitors[quantity]
    state = {
        "nodes": np.array(json.dumps(monitor.examiner.network.nodes)),
        "period": np.array(monitor.settings.period),
        "kind": np.array(monitor.settings.kind),
        "source": np.array(monitor.settings.source),
        "last_heard": monitor.listener.last_heard,
    }
    records = _records(monitor, schedule.rest.ledgers[quantity]) | _accounts(schedule, monitor)
    for name, each in records.items():
        state |= pack(name, each)
    if latest := monitor.latest:
        state |= pack("latest", _Latest(latest.time, latest.values, latest.stddev))
    if learner := monitor.learner:
        state |= pack("learning", learner.archive.history()) | pack("snapshots", learner.snapshots)
        state |= pack("concluded", learner.concluded) | pack("suspects", learner.suspects)
    if (sampler := monitor.sampler) and schedule.planner:
        allowance = schedule.planner.allowance
        running = _Running(
            allowance.audits, allowance.balance, sampler.drift.relearns, sampler.faults.suspect
        )
        fitted_for = monitor.fitted_for or json.dumps(_fitted_for(monitor))
        state |= pack("fit", sampler.fit) | pack("history", monitor.history)
        state |= pack("running", running) | pack("fitted_for", fitted_for)
        state |= pack("experience", monitor.experience.history())
    return state


def _records(monitor: Monitor, ledger: Ledger) -> dict[str, object]:
    """What is known of each sensor. The last axis of every array is the sensors'."""
    listener, sampler = monitor.listener, monitor.sampler
    records: dict[str, object] = {
        "reports": listener.reports,
        "habits": listener.habits,
        "timetable": listener.timetable,
        **monitor.kind.records,
    }
    if monitor.settings.commanded:
        records["told"] = ledger.told
    if sampler:
        records |= {"conduct": sampler.faults.conduct, "offsets": sampler.estimator.tracker.offsets}
        records["progress"] = monitor.experience.progress
    return records


def _accounts(schedule: Schedule, monitor: Monitor) -> dict[str, object]:
    governor = schedule.rest.governor
    return (
        {"account": governor.sums}
        if governor and monitor.sampler and not monitor.fitted_for
        else {}
    )


def _restore(monitor: Monitor, ledger: Ledger, state: Stored) -> tuple[list[str], IntArray | None]:
    """What is discarded, and each sensor's stored column unless that is everything."""
    settings, nodes = monitor.settings, monitor.examiner.network.nodes
    stored_nodes = {node: column for column, node in enumerate(json.loads(state["nodes"].item()))}
    columns = np.array([stored_nodes.get(node, -1) for node in nodes])
    if state["period"].item() != settings.period:
        return ["the model and the snapshots, because input.period changed"], None
    if str(state.get("kind", "level")) != settings.kind:
        return ["the model and the snapshots, because input.kind changed"], None
    if 2 * (columns >= 0).sum() <= len(nodes):
        return ["the model and the snapshots, because most of the sensors are new"], None
    discarded = []
    if gone := len(stored_nodes) - int((columns >= 0).sum()):
        discarded.append(f"the readings of {gone} sensor(s) that are no longer configured")

    def present(array: FloatArray) -> FloatArray:
        return np.where(columns >= 0, array[..., columns], np.nan)

    def history(name: str) -> History:
        stored = unpack(name, History, state)
        frames = present(stored.frames)
        return History(
            stored.times, settings.in_range(frames) if settings.kind == "level" else frames
        )

    monitor.listener.last_heard = present(state["last_heard"])
    if "latest.time" in state:
        latest, nobody = unpack("latest", _Latest, state), np.zeros(len(nodes), dtype=bool)
        values, stddev = present(latest.values), present(latest.stddev)
        monitor.latest = FrameResult(
            latest.time, Phase.LEARNING, values, stddev, nobody, nobody, None
        )
        monitor.journal.time = latest.time
    if "fitted_for" in state:
        same_nodes = list(stored_nodes) == list(nodes)
        discarded += _restore_model(monitor, state, history("history"), same_nodes)
        if "experience.times" in state:
            monitor.experience.archive.extend(history("experience"))
    for name, records in _records(monitor, ledger).items():
        unpack_columns(name, records, state, columns)
    monitor.listener.resume(ledger.pace, monitor.journal.time + settings.period)
    monitor.carry_on()
    if "snapshots" in state and not (monitor.learner and monitor.learner.concluded):
        learner = Learner(monitor.examiner, monitor.history or None)
        learner.extend(history("learning"))
        learner.snapshots += state["snapshots"].item() - len(state["learning.times"])
        learner.concluded = bool(state.get("concluded", False))
        if "suspects" in state:
            learner.suspects = learner.reported = present(state["suspects"]) == 1
        monitor.resume_learning(learner)
    return discarded, columns


def _restore_model(
    monitor: Monitor, state: Stored, history: History, same_nodes: bool
) -> list[str]:
    fitted_for = state["fitted_for"].item()
    before = json.loads(fitted_for)
    changed = [
        key for key, value in _fitted_for(monitor).items() if before.get(key, "None") != value
    ]
    reason = f"because {', '.join(changed)} changed"
    if changed and (~np.isnan(history.frames)).any(axis=1).sum() < 2:
        return [f"the model and the snapshots, {reason}"]
    # A model's pacing is of no use to another way of resting.
    if same_nodes and before.get("sampling.rest", "None") == str(monitor.settings.sampling.rest):
        running = unpack("running", _Running, state)
        sampler = monitor.adopt(unpack("fit", Fit, state), history)
        sampler.faults.distrust(running.suspect, history.frames[-1])
        sampler.drift.relearns = running.relearns
    if not changed:
        return []
    if monitor.learner:
        monitor.learner.extend(history)
        monitor.learner.concluded = True
    else:
        monitor.fitted_for = fitted_for
        monitor.refit(history)
    return [f"the model, {reason}; a new one is being fitted to the {len(history)} saved snapshots"]


def _fitted_for(monitor: Monitor) -> dict[str, str]:
    """The configuration that shapes a model, by key."""
    network, settings = monitor.examiner.network, monitor.settings
    edges = network.adjacency.tocoo() if network.adjacency is not None else None
    values = {
        "graph.nodes": _digest(list(network.nodes), network.coordinates),
        "graph.edges": _digest(*((edges.row, edges.col, edges.data) if edges is not None else ())),
        "graph.operator": settings.operator,
        "input.range": settings.value_range,
        "learning.bandwidth": settings.learning.bandwidth,
        "commands.resting_interval": settings.heartbeat,
        "commands' thresholds": settings.threshold_limits if settings.sampling.rest else None,
        **{f"sampling.{key}": value for key, value in settings.sampling},
    }
    return {key: str(value) for key, value in values.items()}


def _digest(*parts: object) -> str:
    plain = [part.tolist() if isinstance(part, np.ndarray) else part for part in parts]
    return hashlib.sha256(json.dumps(plain).encode()).hexdigest()
