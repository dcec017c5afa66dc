"""A snapshot of what the monitor is doing."""

import numpy as np

from gsp_monitor.arrays import BoolArray, IntArray
from gsp_monitor.engine.monitor import Monitor
from gsp_monitor.engine.outputs import PilotStatus, Role, Status
from gsp_monitor.engine.schedule import Schedule
from gsp_monitor.learning.jobs import Task
from gsp_monitor.text.words import count

_ROLES = np.array(list(Role), dtype=object)
_CODES = {role: code for code, role in enumerate(Role)}


def status_of(schedule: Schedule, quantity: int, arriving: BoolArray) -> Status:
    monitor, policy = schedule.monitors[quantity], schedule.policy
    compliance = policy.compliance[quantity]
    learner, estimator = monitor.learner, monitor.estimator
    spectrum = estimator.fit.spectrum if estimator else None
    if learner and learner.spectrum:
        spectrum = learner.spectrum
    active, lacking = None if learner else schedule.planner, schedule.lacking(monitor)
    sampled = np.sort(active.sampling_set.sampled) if active else np.zeros(0, dtype=np.intp)
    if active and monitor.settings.watching:
        sampled = np.flatnonzero(~lacking)
    pilot, ids = None, monitor.journal.ids
    if schedule.pilot:
        commanded = np.flatnonzero(schedule.pilot.commanded).tolist()
        pilot = PilotStatus(ids(commanded), schedule.pilot.saved)
    return Status(
        phase=monitor.phase,
        waiting_for=_waiting_for(monitor, int(arriving.sum())),
        snapshots=learner.snapshots if learner else len(monitor.history),
        bandwidth=len(spectrum.support) if spectrum else None,
        support=tuple(spectrum.support.tolist()) if spectrum else (),
        margin=spectrum.margin if spectrum else None,
        graph=spectrum.adjacency if spectrum else monitor.analyzer.network.adjacency,
        frequencies=spectrum.basis.frequencies if spectrum else np.zeros(0),
        energies=spectrum.energies if spectrum else np.zeros(0),
        sampling_set=ids(sampled.tolist()),
        audits_per_frame=policy.audits_per_frame if active else 0.0,
        calibrated=bool(active and estimator and estimator.state.calibration.is_recent),
        target_error=monitor.quantity.target_error,
        target_met=_target_met(schedule, monitor) if active else None,
        roles=_roles(monitor, sampled, lacking),
        last_heard=monitor.listener.last_heard.copy(),
        share_not_needed=schedule.share_not_needed,
        orders=compliance.as_told if monitor.settings.commanded else None,
        widths=monitor.listener.widths,
        astray=compliance.noncompliant,
        losses=monitor.listener.losses,
        fitting=monitor.job is not None,
        fit_problem=monitor.fit_problem,
        lacking=lacking,
        findings=monitor.health.findings.gravest_first,
        evidence=monitor.health.shown,
        arriving=arriving,
        smallest_offsets=monitor.health.comparer.smallest.copy(),
        watching=monitor.settings.watching,
        pilot=pilot,
        labels=monitor.journal.labels,
        is_the_papers=monitor.settings.sampling.is_the_papers and not monitor.quantity.target_error,
    )


def _target_met(schedule: Schedule, monitor: Monitor) -> bool | None:
    """One price serves all quantities, so one of them may miss its target alone."""
    met, error = schedule.policy.target_met, monitor.latest and monitor.latest.error
    if met is False and len(schedule.monitors) > 1 and error and error.expected_rmse is not None:
        return error.expected_rmse <= (monitor.quantity.target_error or np.inf)
    return met


def _waiting_for(monitor: Monitor, n_arriving: int) -> str | None:
    if not monitor.learner:
        return None
    if n_arriving and not monitor.learner.snapshots:
        return f"the first frame to end; {count(n_arriving, 'sensor')} heard so far"
    fitting = monitor.job and monitor.job.task is Task.FIT
    return "the model to be fitted" if fitting else monitor.learner.waiting_for


def _roles(monitor: Monitor, sampled: IntArray, lacking: BoolArray) -> tuple[Role, ...]:
    """As of the last frame, so that they go with its values. Later lines take precedence."""
    learner, estimator, latest = monitor.learner, monitor.estimator, monitor.latest
    codes = np.full(monitor.analyzer.n_nodes, _CODES[Role.LEARNING if learner else Role.RESTING])
    if estimator and not learner:
        if latest and latest.error:
            codes[latest.measured] = _CODES[Role.AUDITED]
        codes[sampled] = _CODES[Role.SAMPLED]
        if monitor.piloted is not None:
            codes[~monitor.piloted] = _CODES[Role.SAMPLED]
    codes[monitor.health.suspect] = _CODES[Role.SUSPECT]
    codes[monitor.listener.silent] = _CODES[Role.SILENT]
    if learner and learner.snapshots and not estimator:
        codes[np.isnan(monitor.listener.last_heard)] = _CODES[Role.SILENT]
    codes[lacking] = _CODES[Role.LEARNING if learner else Role.RESTING]  # it is not failing
    return tuple(_ROLES[codes])
