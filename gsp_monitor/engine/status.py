"""A snapshot of what the monitor is doing."""

import numpy as np

from gsp_monitor.arrays import BoolArray, IntArray
from gsp_monitor.engine.learning.jobs import Task
from gsp_monitor.engine.monitor import Monitor
from gsp_monitor.engine.outputs import Role, Status
from gsp_monitor.engine.schedule import Schedule

_ROLES = np.array(list(Role), dtype=object)
_CODES = {role: code for code, role in enumerate(Role)}


def status_of(schedule: Schedule, quantity: int) -> Status:
    monitor, ledger = schedule.monitors[quantity], schedule.rest.ledgers[quantity]
    learner, sampler = monitor.learner, monitor.sampler
    spectrum = sampler.fit.spectrum if sampler else None
    if learner and learner.spectrum:
        spectrum = learner.spectrum
    active, lacking = None if learner else schedule.planner, schedule.lacking(monitor)
    sampled = np.sort(active.roster.sampled) if active else np.zeros(0, dtype=np.intp)
    return Status(
        phase=monitor.phase,
        waiting_for=_waiting_for(monitor),
        snapshots=learner.snapshots if learner else len(monitor.history),
        bandwidth=len(spectrum.support) if spectrum else None,
        support=tuple(spectrum.support.tolist()) if spectrum else (),
        margin=spectrum.margin if spectrum else None,
        graph=spectrum.adjacency if spectrum else monitor.examiner.network.adjacency,
        frequencies=spectrum.basis.frequencies if spectrum else np.zeros(0),
        energies=spectrum.energies if spectrum else np.zeros(0),
        sampling_set=monitor.journal.ids(sampled.tolist()),
        audits_per_frame=active.allowance.audits if active else 0.0,
        calibrated=bool(active and sampler and sampler.fit.calibration.audits),
        target_error=monitor.settings.sampling.target_error,
        target_met=active.allowance.target_met if active else None,
        roles=_roles(monitor, sampled, lacking),
        last_heard=monitor.listener.last_heard.copy(),
        share_not_needed=schedule.share_not_needed,
        orders=ledger.as_told if monitor.settings.commanded else None,
        widths=monitor.listener.widths,
        astray=ledger.astray,
        fitting=monitor.job is not None,
        fit_problem=monitor.fit_problem,
        lacking=lacking,
    )


def _waiting_for(monitor: Monitor) -> str | None:
    if not monitor.learner:
        return None
    fitting = monitor.job and monitor.job.task is Task.FIT
    return "the model to be fitted" if fitting else monitor.learner.waiting_for


def _roles(monitor: Monitor, sampled: IntArray, lacking: BoolArray) -> tuple[Role, ...]:
    """As of the last frame, so that they go with its values. Later lines take precedence."""
    learner, sampler, latest = monitor.learner, monitor.sampler, monitor.latest
    codes = np.full(monitor.examiner.n_nodes, _CODES[Role.LEARNING if learner else Role.RESTING])
    if sampler and not learner:
        if latest and latest.error:
            codes[latest.measured] = _CODES[Role.AUDITED]
        codes[sampled] = _CODES[Role.SAMPLED]
    if sampler:
        codes[monitor.listener.silent] = _CODES[Role.SILENT]
        codes[sampler.faults.suspect] = _CODES[Role.SUSPECT]
    elif learner:
        if learner.snapshots:
            codes[np.isnan(monitor.listener.last_heard) | monitor.listener.silent] = _CODES[
                Role.SILENT
            ]
        codes[learner.suspects] = _CODES[Role.SUSPECT]
    codes[lacking] = _CODES[Role.LEARNING if learner else Role.RESTING]  # it is not failing
    return tuple(_ROLES[codes])
