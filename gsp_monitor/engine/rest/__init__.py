"""The ways in which a sensor rests, each behind the protocol `Rest`."""

from gsp_monitor.engine.inputs import Settings
from gsp_monitor.engine.rest.protocol import Rest
from gsp_monitor.engine.rest.slow import Slow
from gsp_monitor.engine.rest.unsubscribed import Unsubscribed


def rest_for(settings: Settings, n_nodes: int) -> Rest:
    return Slow(settings, n_nodes) if settings.heartbeat else Unsubscribed(settings, n_nodes)
