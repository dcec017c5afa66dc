"""The ways in which a sensor can rest, and the policy for each."""

from gsp_monitor.events import Journal
from gsp_monitor.inputs import Settings
from gsp_monitor.scheduling.audits import AuditPolicy
from gsp_monitor.scheduling.intervals import EqualIntervals, IntervalPolicy
from gsp_monitor.scheduling.policy import Policy
from gsp_monitor.scheduling.thresholds import ThresholdPolicy
from gsp_monitor.scheduling.watching import WatchPolicy

WAYS: dict[str, type[Policy]] = {
    "none": WatchPolicy,
    "unsubscribed": AuditPolicy,
    "slow": IntervalPolicy,
    "on_change": ThresholdPolicy,
}


def policy_for(settings: Settings, n_nodes: int, journal: Journal) -> Policy:
    default = EqualIntervals if settings.heartbeat else AuditPolicy
    return WAYS.get(settings.sampling.rest or "", default)(settings, n_nodes, journal)
