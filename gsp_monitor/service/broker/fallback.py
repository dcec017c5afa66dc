"""Asking less of a broker that hangs up, since MQTT 3.1.1 cannot say what it does not support."""

from gsp_monitor.config.service import MqttConfig
from gsp_monitor.service.broker.inbox import Inbox
from gsp_monitor.service.broker.session import Session
from gsp_monitor.service.process.logs import log

CUT_SHORT_TO_WIDEN = 3


class Fallback:
    """Makes each session. What it concludes is logged, and never outlives a good connection."""

    def __init__(self, mqtt: MqttConfig, will_topic: str | None) -> None:
        self._mqtt, self._will_topic = mqtt, will_topic
        retains = (True, False) if mqtt.retain is None else (mqtt.retain,)
        levels = (1, 0) if mqtt.max_qos is None else (mqtt.max_qos,)
        # The will shows what the broker takes, before anything else depends on it.
        wills = [{"retain": retain, "max_qos": qos} for qos in levels for retain in retains]
        self._wills = wills if will_topic else wills[:1]
        self._next = self._last_accepted = 0
        self._cut_short = 0  # connections in a row that ended while subscribing
        self._max_subscriptions = mqtt.max_subscriptions

    @property
    def searching(self) -> bool:
        """Whether the next session has a plainer will than the last."""
        return self._next > 0

    def new_session(self, client_id: str, inbox: Inbox) -> Session:
        limits = {**self._wills[self._next], "max_subscriptions": self._max_subscriptions}
        session = Session(self._mqtt.model_copy(update=limits), client_id, self._will_topic, inbox)
        # A broker that was only restarting also hangs up and then accepts, but not twice.
        session.trial = self._mqtt.protocol != "5" and self._next not in (0, self._last_accepted)
        return session

    def learn_from(self, session: Session, *, short_lived: bool) -> None:
        if session.accepted_at is None:
            self._next = (self._next + 1) % len(self._wills) if session.may_be_the_will else 0
            return
        self._next, self._last_accepted = 0, self._next
        if not short_lived:
            self._cut_short, self._max_subscriptions = 0, self._mqtt.max_subscriptions
        elif not session.trial:
            self._cut_short = self._cut_short + 1 if session.subscribing else 0
        if self._cut_short == CUT_SHORT_TO_WIDEN:
            self._cut_short, self._max_subscriptions = 0, max(session.n_granted, 1)
            log.warning(
                "the broker keeps hanging up after %d subscriptions, so more go as wildcards; "
                "if that is its limit, set mqtt.max_subscriptions, or else mqtt.max_packet_size",
                session.n_granted,
            )
