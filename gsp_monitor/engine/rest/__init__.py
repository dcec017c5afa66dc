"""The ways in which a sensor rests, each behind the protocol `Rest`."""

from collections.abc import Callable, Sequence

from gsp_monitor.engine.inputs import Settings
from gsp_monitor.engine.rest.heartbeat import Heartbeat
from gsp_monitor.engine.rest.on_change import OnChange
from gsp_monitor.engine.rest.protocol import Rest
from gsp_monitor.engine.rest.slow import Slow
from gsp_monitor.engine.rest.unsubscribed import Unsubscribed

WAYS: dict[str, Callable[[Sequence[Settings], int], Rest]] = {
    "unsubscribed": Unsubscribed,
    "slow": Slow,
    "on_change": OnChange,
}


def rest_for(quantities: Sequence[Settings], n_nodes: int) -> Rest:
    settings = quantities[0]
    default = Heartbeat if settings.heartbeat else Unsubscribed
    return WAYS.get(settings.sampling.rest or "", default)(quantities, n_nodes)
