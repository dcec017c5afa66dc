"""What a configuration makes of the messages that were heard, and what it leaves out."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from paho.mqtt.client import topic_matches_sub

from gsp_monitor.config.input import InputConfig
from gsp_monitor.devices.decoder import Decoder, Reading, Reason, Rejection
from gsp_monitor.devices.sparkplug.edges import NAMESPACE
from gsp_monitor.devices.survey.family import Family
from gsp_monitor.devices.survey.series import Message
from gsp_monitor.devices.survey.sightings import IGNORED, UNKNOWN_ALIASES
from gsp_monitor.devices.survey.traffic import Traffic
from gsp_monitor.text.remarks import quoted

NO_NUMBER = "no number was found in it"
ALONE = "no other sensor sent the same field"
NOT_ITS_BUSINESS = (
    Reason.UNKNOWN_TOPIC,
    Reason.UNKNOWN_NODE,
    Reason.MISSING_FIELD,
    Reason.OTHER_KIND,
)


@dataclass
class Decoded:
    """One sensor's readings."""

    count: int = 0
    latest: float | None = None
    topic: str = ""
    live: bool = False


class Proof:
    """All that was heard, decoded as the daemon would."""

    def __init__(self, config: InputConfig, nodes: Sequence[str], traffic: Traffic) -> None:
        self.sensors = {name: Decoded() for name in nodes}
        self.topics: set[str] = set()  # that gave a reading
        self.unread: list[tuple[Message, Rejection]] = []
        now, (low, high) = 0.0, config.range or (-math.inf, math.inf)
        decoder = Decoder(config, nodes, lambda: now)
        self.names = decoder.names.by_id
        for message in traffic:
            now = message.arrival
            outcomes = decoder.decode(message.topic, message.payload)
            readings = [r for r in outcomes if isinstance(r, Reading) and low <= r.value <= high]
            for reading in readings:
                own = self.sensors[nodes[reading.node]]
                own.count, own.latest, own.topic = own.count + 1, reading.value, message.topic
                self.topics.add(message.topic)
                own.live |= not message.retained
            if not readings and isinstance(outcomes[0], Rejection):
                self.unread.append((message, outcomes[0]))


def left_out(
    traffic: Traffic, families: Sequence[Family], proofs: Sequence[Proof] = ()
) -> dict[str, list[Message]]:
    """The messages that gave no reading, by the reason."""
    offered: dict[str, str] = {}
    for family in families:
        why = f"{quoted(family.field)} is {family.not_measured or 'another family'}"
        for key in family.members.values():
            offered.setdefault(key.topic, why)
    with_gateways = [text for text in offered if "+" in text]
    with_numbers = {key.topic for key in traffic.sightings.tracks}
    unread: Sequence[tuple[Message, Rejection | None]] = [(message, None) for message in traffic]
    if proofs:
        everywhere = set.intersection(*({message for message, _ in each.unread} for each in proofs))
        unread = [pair for pair in proofs[0].unread if pair[0] in everywhere]
    read = {topic for proof in proofs for topic in proof.topics}
    groups: dict[str, list[Message]] = defaultdict(list)
    details: dict[Reason, str] = {}
    for message, rejection in reversed(unread):
        topic = message.topic
        if not (why := traffic.sightings.problems.get(topic, "")) or topic in read:
            if rejection and (topic in read or rejection.reason not in NOT_ITS_BUSINESS):
                why = details.setdefault(
                    rejection.reason, f"{rejection.reason}: {rejection.detail}"
                )
            elif topic in with_numbers:
                wide = next(
                    (text for text in with_gateways if topic_matches_sub(text, topic)), topic
                )
                why = offered.get(wide, ALONE)
            else:
                why = (
                    "nothing in it is a sensor's value"
                    if topic.startswith(NAMESPACE)
                    else NO_NUMBER
                )
        groups[why].append(message)  # the latest first
    return groups


def why_nothing(traffic: Traffic) -> str:
    """Why there is no family, and what might help."""
    if not traffic.n_messages:
        return (
            "nothing arrived; listen with a longer --duration, "
            "and check --topic and that this user may read it"
        )
    problems, tracks = traffic.sightings.problems, traffic.sightings.tracks.values()
    if UNKNOWN_ALIASES in problems.values():
        return (
            "the Sparkplug data have aliases, which only births explain; give --rebirth to ask "
            "the edge nodes for them, or restart those while init listens"
        )
    if any(len(track.samples) > 1 for track in tracks) or (tracks and not _may_be_asleep(traffic)):
        return (
            "no two sensors sent the same field; if the topics above hold ids, mark them, like "
            '--topic "sensors/{node}/state", or else write `input` by hand and try it with decode'
        )
    if _may_be_asleep(traffic):
        return "too few sensors reported; listen with a longer --duration, and check --topic"
    return (
        "no payload was a number or held one in JSON or text; if those above are readings, set "
        "the devices to send JSON, or write `input` with a `pattern` and try it with decode"
    )


def _may_be_asleep(traffic: Traffic) -> bool:
    """Whether the listening may have been too short: all that came, came once and was sound."""
    problems = traffic.sightings.problems
    with_numbers = {key.topic for key in traffic.sightings.tracks}
    live = [m.topic for m in traffic if not m.retained and problems.get(m.topic) != IGNORED]
    return len(live) == len(set(live)) and with_numbers.issuperset(live)
