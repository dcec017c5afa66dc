"""The whole engine as arrays and back, and what a changed configuration leaves of it."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gsp_monitor.arrays import FloatArray, IntArray
from gsp_monitor.engine.monitor import Monitor
from gsp_monitor.engine.outputs import FrameResult, Phase
from gsp_monitor.engine.persistence import schema
from gsp_monitor.engine.persistence.migration import migrated
from gsp_monitor.engine.persistence.packing import Arrays, Stored, build, fill, pack
from gsp_monitor.engine.planner import Planner
from gsp_monitor.engine.schedule import Schedule
from gsp_monitor.health.timeline import Timeline
from gsp_monitor.learning.fit import Fit
from gsp_monitor.learning.learner import Learner
from gsp_monitor.model.history import History
from gsp_monitor.model.spectrum import Spectrum
from gsp_monitor.scheduling.compliance import Compliance
from gsp_monitor.scheduling.devices import Orders
from gsp_monitor.scheduling.policy import Request
from gsp_monitor.scheduling.thresholds import ThresholdPolicy

NETWORK = " "  # the folder of what the quantities share; no quantity can have this name


def export(schedule: Schedule) -> Arrays:
    """A named quantity's arrays are in a folder of its name."""
    shared = pack(schema.ACCOUNT + schema.SCHEDULE, schedule) | {"made_for": _made_for(schedule)}
    folders = {NETWORK: shared}
    for monitor, compliance in zip(schedule.monitors, schedule.policy.compliance, strict=True):
        folders[monitor.quantity.name] = _export(monitor, compliance)
    return {_folder(name) + key: part[key] for name, part in folders.items() for key in part}


def restore(schedule: Schedule, state: Stored) -> list[str]:
    """Says what no longer applies."""
    try:
        folders, discarded = _folders_of(schedule, state)
        for at, stored in folders.items():
            monitor = schedule.monitors[at]
            lost, name = (
                _restore(monitor, schedule.policy.compliance[at], stored),
                monitor.quantity.name,
            )
            discarded += [f"of {name}, {what}" if name else what for what in lost]
        prefix = _folder(NETWORK)
        shared = {key.removeprefix(prefix): state[key] for key in state if key.startswith(prefix)}
        _restore_schedule(schedule, shared, folders)
    except (KeyError, IndexError, TypeError) as error:
        raise ValueError(f"the saved model is incomplete ({error})") from None
    return discarded


def _current(stored: Arrays) -> Arrays:
    return migrated(stored) if "last_heard" in stored else stored


def _folder(name: str) -> str:
    return f"{name}/" if name else ""


def _folders_of(schedule: Schedule, state: Stored) -> tuple[dict[int, Stored], list[str]]:
    """Each quantity's arrays: by its name, or else by what it reads."""
    stored: dict[str, Arrays] = {}
    for key, array in state.items():
        name, _, rest = key.rpartition("/")
        stored.setdefault(name, {})[rest] = array
    stored = {name: _current(arrays) for name, arrays in stored.items() if name != NETWORK}
    quantities = [monitor.quantity for monitor in schedule.monitors]
    found: dict[int, Stored] = {
        at: stored.pop(each.name) for at, each in enumerate(quantities) if each.name in stored
    }
    for at, quantity in enumerate(quantities):
        for name, arrays in stored.items():
            # The first release did not record what it read, so the first quantity is taken for it.
            if at not in found and str(arrays.get("source", quantity.source)) == quantity.source:
                found[at] = stored.pop(name)
                break
    return found, [f"all of {name or 'the old input'}, which is no longer read" for name in stored]


def _export(monitor: Monitor, compliance: Compliance) -> Arrays:
    state = {
        "nodes": np.array(json.dumps(monitor.analyzer.network.nodes)),
        "period": np.array(monitor.settings.period),
        "kind": np.array(monitor.quantity.kind),
        "source": np.array(monitor.quantity.source),
    }
    state |= pack(schema.SENSORS, monitor) | pack(
        schema.HEALTH + schema.HEALTH_ROWS, monitor.health
    )
    histories = {}
    if monitor.settings.commanded:
        state |= pack(schema.TOLD, compliance) | pack(schema.ORDERS, compliance.orders)
    if latest := monitor.latest:
        state |= {f"latest.{key}": np.array(getattr(latest, key)) for key in _LATEST}
    if learner := monitor.learner:
        state |= pack(schema.LEARNER, learner) | pack(schema.STUDY, learner.spectrum)
        state["learner.unsettled"], histories["learning"] = (
            np.array(learner.unsettled or ""),
            learner.archive.history(),
        )
    if estimator := monitor.estimator:
        state |= pack(schema.FIT, estimator.fit) | pack(schema.RUNNING, monitor)
        state |= pack(schema.FIELD, estimator.state.belief.settled())
        state["fitted_for"] = np.array(monitor.fitted_for or json.dumps(_fitted_for(monitor)))
        histories |= {"history": monitor.history, "archive": monitor.buffer.archive.history()}
        if monitor.newcomers:
            histories["newcomers"] = monitor.newcomers.archive.history()
    for name, history in histories.items():
        state[f"{name}.times"], state[f"{name}.frames"] = history.times, history.frames
    return state


_LATEST = ("time", "values", "stddev")


def _restore(monitor: Monitor, compliance: Compliance, state: Stored) -> list[str]:
    """Says what is discarded."""
    settings, quantity, nodes = monitor.settings, monitor.quantity, monitor.analyzer.network.nodes
    stored_nodes = {node: column for column, node in enumerate(json.loads(state["nodes"].item()))}
    columns = np.array([stored_nodes.get(node, -1) for node in nodes])
    if state["period"].item() != settings.period:
        return ["the model and the snapshots, because input.period changed"]
    if str(state.get("kind", "level")) != quantity.kind:
        return ["the model and the snapshots, because input.kind changed"]
    if 2 * (columns >= 0).sum() <= len(nodes):
        return ["the model and the snapshots, because most of the sensors are new"]
    discarded, same_nodes = [], list(stored_nodes) == list(nodes)
    if gone := len(stored_nodes) - int((columns >= 0).sum()):
        discarded.append(f"the readings of {gone} sensor(s) that are no longer configured")

    fill(schema.SENSORS, monitor, state, columns)
    _restore_health(monitor, state, columns)
    if settings.commanded:
        fill(schema.TOLD, compliance, state, columns)
    if "latest.time" in state:
        time, nobody = state["latest.time"].item(), np.zeros(len(nodes), dtype=bool)
        values, stddev = (_present(state[f"latest.{key}"], columns) for key in _LATEST[1:])
        monitor.latest = FrameResult(time, Phase.LEARNING, values, stddev, nobody, nobody, None)
        monitor.journal.time = time
    if "fitted_for" in state:
        discarded += _restore_model(monitor, state, columns, same_nodes)
    if "learner.snapshots" in state and not (monitor.learner and monitor.learner.concluded):
        learner = Learner(monitor.analyzer, monitor.history or None)
        learner.extend(_history(monitor, state, "learning", columns))
        fill(schema.LEARNER, learner, state, columns)
        if same_nodes and "study.support" in state:
            learner.spectrum = build(schema.STUDY, Spectrum, state)
            learner.unsettled = state["learner.unsettled"].item() or None
        else:
            learner.studied_at = 0
        monitor.resume_learning(learner)
    return discarded


def _restore_health(monitor: Monitor, state: Stored, columns: IntArray) -> None:
    health = monitor.health
    if "timeline.frames" not in state:  # an earlier format, whose history serves as the reference
        for name in ("history", "learning"):
            if f"{name}.times" in state:
                health.learn_from(_history(monitor, state, name, columns))
        fill(schema.HEALTH, health, state, columns)
        return
    health.comparer.timeline = Timeline.empty(len(columns), len(state["timeline.frames"]))
    fill(schema.HEALTH_ROWS, health, state)
    fill(schema.HEALTH, health, state, columns)
    if not np.array_equal(columns, np.arange(state["timeline.read"].shape[1])):
        health.comparer.reference.renumber(columns)
        health.envelope_at = 0


def _restore_model(
    monitor: Monitor, state: Stored, columns: IntArray, same_nodes: bool
) -> list[str]:
    fitted_for, history = state["fitted_for"].item(), _history(monitor, state, "history", columns)
    before = json.loads(fitted_for)
    changed = [key for key, now in _fitted_for(monitor).items() if before.get(key, "None") != now]
    reason = f"because {', '.join(changed)} changed"
    if changed and (~np.isnan(history.frames)).any(axis=1).sum() < 2:
        return [f"the model and the snapshots, {reason}"]
    if before.get("sampling.rest") == "none" and "sampling.rest" in changed:
        history = history.then(_watched(monitor, state, columns))
    # A model's pacing is of no use to another way of resting.
    if same_nodes and "sampling.rest" not in changed:
        _restore_estimator(monitor, state, history, columns)
    if not changed:
        return []
    if not monitor.estimator:
        assert monitor.learner
        monitor.learner.extend(history)
        monitor.learner.concluded = True
    elif _is_only_spending(changed) and not monitor.estimator.is_exact:
        monitor.fitted_for = fitted_for
        monitor.refit(history, keep_model=True)
        return [f"the plan, {reason}; a new one is being made, and all that was learned is kept"]
    else:
        monitor.fitted_for = fitted_for
        monitor.refit(history)
    return [f"the model, {reason}; a new one is being fitted to the {len(history)} saved snapshots"]


def _watched(monitor: Monitor, state: Stored, columns: IntArray) -> History:
    """The frames since learning ended. After watching they are readings, and not estimates."""
    count, size = state["buffer.frames"].item(), len(state["buffer.times"])
    rows = np.arange(count - state["buffer.in_ring"].item(), count) % size
    latest = History(state["buffer.times"][rows], _present(state["buffer.values"][rows], columns))
    return _history(monitor, state, "archive", columns).then(latest)


def _is_only_spending(keys: Sequence[str]) -> bool:
    return "sampling.estimator" not in keys and all(
        k.startswith(("sampling", "commands")) for k in keys
    )


def _restore_estimator(
    monitor: Monitor, state: Stored, history: History, columns: IntArray
) -> None:
    estimator = monitor.adopt(build(schema.FIT, Fit, state), history)
    estimator.learn_bounds(history.then(archived := _history(monitor, state, "archive", columns)))
    monitor.buffer.archive.extend(archived)
    if monitor.newcomers:
        monitor.newcomers.archive.extend(_history(monitor, state, "newcomers", columns))
    fill(schema.RUNNING, monitor, state)
    if "field.mean" in state:
        stored = {
            path: state[name] for name, path in schema.names_in(schema.FIELD) if name in state
        }
        estimator.state.belief = replace(estimator.state.belief, **stored)  # type: ignore[type-var]
    elif monitor.latest:  # an earlier format
        recent, listener = estimator.state.recent, monitor.listener
        estimator.start_from(monitor.latest, state.get("offsets.sizes", np.zeros(len(columns))))
        if monitor.quantity.kind == "level" and "reports.values" in state:
            recent.values = listener.reports.values.copy()
            recent.ages = (
                np.nan_to_num(listener.time - listener.last_heard) / monitor.settings.period
            )


def _restore_schedule(schedule: Schedule, shared: Stored, folders: dict[int, Stored]) -> None:
    """The coming frames' requests stand, unless the sensors or the quantities have changed."""
    policy, resumed = schedule.policy, [at for at in folders if schedule.monitors[at].estimator]
    if resumed:
        schedule.planner = Planner(schedule.monitors, policy, afresh=True)
        fill(schema.ACCOUNT, schedule, shared or folders[min(resumed)])
        if isinstance(policy, ThresholdPolicy) and len(resumed) > 1:
            for at in resumed:  # an earlier format had one factor for a quantity
                policy.crossings.factors[at] = folders[at].get("told.balance", 1.0)
    for monitor, compliance in zip(schedule.monitors, policy.compliance, strict=True):
        monitor.listener.resume(compliance.pace)
    if not (resumed and shared.get("made_for") == _made_for(schedule)):
        schedule.plan(anew=True)
        return
    n_nodes = len(schedule.request.wanted)
    schedule.last_request, schedule.request, schedule.next_request = (
        Request.everyone(n_nodes) for _ in range(3)
    )
    fill(schema.SCHEDULE, schedule, shared)
    for at, stored in folders.items():
        if "orders.intervals" in stored:
            policy.compliance[at].orders = build(schema.ORDERS, Orders, stored)
    for monitor in schedule.monitors:
        monitor.ask_for_work()


def _made_for(schedule: Schedule) -> np.ndarray:
    """What the schedule's own arrays depend on."""
    monitors, policy = schedule.monitors, schedule.policy
    quantities = [(each.quantity.name, each.phase, bool(each.estimator)) for each in monitors]
    sampling = policy.settings.sampling
    way = sampling.rest, policy.settings.commanded, sampling.pin, sampling.exclude
    return np.array(
        _digest(monitors[0].analyzer.network.nodes, quantities, way, policy.settings.pilot)
    )


def _present(array: FloatArray, columns: IntArray) -> FloatArray:
    return np.ascontiguousarray(np.where(columns >= 0, array[..., columns], np.nan))


def _history(monitor: Monitor, state: Stored, name: str, columns: IntArray) -> History:
    if f"{name}.times" not in state and name in ("archive", "newcomers"):
        return History(np.zeros(0), np.zeros((0, len(columns))))
    frames, quantity = _present(state[f"{name}.frames"], columns), monitor.quantity
    is_read = quantity.kind == "level" and name in ("history", "learning")
    return History(state[f"{name}.times"], quantity.in_range(frames) if is_read else frames)


def _fitted_for(monitor: Monitor) -> dict[str, str]:
    """The configuration that shapes a model, by key."""
    network, settings, quantity = monitor.analyzer.network, monitor.settings, monitor.quantity
    edges = network.adjacency.tocoo() if network.adjacency is not None else None
    values = {
        "graph.nodes": _digest(list(network.nodes), network.coordinates),
        "graph.edges": _digest(*((edges.row, edges.col, edges.data) if edges is not None else ())),
        "graph.operator": settings.operator,
        "input.range": quantity.value_range,
        "learning.bandwidth": settings.learning.bandwidth,
        "commands.resting_interval": settings.heartbeat,
        "commands' thresholds": quantity.threshold_limits if settings.sampling.rest else None,
        **{f"sampling.{key}": value for key, value in settings.sampling},
        "sampling.target_error": quantity.target_error,
        "sampling.max_error": quantity.max_error,
    }
    return {key: str(value) for key, value in values.items()}


def _digest(*parts: object) -> str:
    plain = [part.tolist() if isinstance(part, np.ndarray) else part for part in parts]
    return hashlib.sha256(json.dumps(plain).encode()).hexdigest()
