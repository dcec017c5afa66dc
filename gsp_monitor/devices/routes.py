"""Which topics each source's sensors are heard on."""

from collections.abc import Iterator, Mapping, Sequence

from gsp_monitor.config.input import InputConfig, SourceConfig
from gsp_monitor.config.syntax import DEVICE, ID_SEPARATOR, NODE, check_filter
from gsp_monitor.devices.payloads.readers import Address
from gsp_monitor.text.remarks import quoted

Ids = Mapping[str, int]  # each id under which a sensor may be heard, and the sensor's index


def sensors_in(config: InputConfig, nodes: Sequence[str]) -> list[int]:
    """A quantity that lists each sensor's topic may leave out the sensors that lack it."""
    sources = config.all_sources
    if any(source.topic for source in sources):
        return list(range(len(nodes)))
    listed = {node for source in sources for node in source.topics}
    return [index for index, node in enumerate(nodes) if node in listed]


def ids_of(config: InputConfig, nodes: Sequence[str]) -> tuple[Ids, Ids]:
    """All ids, and those left for `topic` to find: of the sensors that are in no `topics`."""
    sources, indices = config.all_sources, {name: index for index, name in enumerate(nodes)}
    if not sources:
        raise ValueError('no topic is given; add one, like topic: "sensors/{node}/temperature"')
    listed = {name for source in sources for name in source.topics}
    if unknown := sorted(listed - indices.keys()):
        raise ValueError(f"{quoted(unknown[0])} is in topics but not in graph.nodes; add it there")
    for alias, name in config.aliases.items():
        if name not in indices:
            raise ValueError(
                f"{quoted(name)} is in aliases but not in graph.nodes; write each alias as "
                "the id that is sent, then the sensor's name in graph.nodes"
            )
        if alias in indices and alias not in config.aliases.values():
            raise ValueError(
                f"{quoted(alias)} is an alias of {quoted(name)}; take it out of graph.nodes"
            )
    unlisted = {name: index for name, index in indices.items() if name not in listed}
    if unlisted and all(source.topic is None for source in sources):
        raise ValueError(f"{quoted(next(iter(unlisted)))} has no topic; add it to topics")
    aliases = {alias: indices[name] for alias, name in config.aliases.items()}
    unlisted |= {alias: i for alias, i in aliases.items() if nodes[i] not in listed}
    return indices | unlisted, unlisted


def filters_of(
    source: SourceConfig, ids: Ids, unlisted: Ids
) -> Iterator[tuple[str, Address, list[int]]]:
    """Each filter of a source, what it says of the id, and the sensors heard on it."""
    owners: dict[str, str] = {}
    for name, text in source.topics.items():
        if owners.setdefault(text, name) != name:
            raise ValueError(
                f"{quoted(owners[text])} and {quoted(name)} have the same topic and value; "
                "put them in separate sources"
            )
        yield text, Address(name=name), [ids[name]]
    if (pattern := source.topic) is None:
        return
    addresses: dict[Address, list[int]] = {}
    for name, index in unlisted.items():
        device, slash, rest = name.partition(ID_SEPARATOR) if DEVICE in pattern else ("", "", name)
        if rest:
            address = Address(device + slash, rest if NODE in pattern else "")
            addresses.setdefault(address, []).append(index)
    for address, indices in addresses.items():
        yield _fill(pattern, address), address, indices


def _fill(pattern: str, address: Address) -> str:
    name = "".join(address)
    if "+" not in name and "#" not in name:
        try:
            device = address.prefix.removesuffix(ID_SEPARATOR)
            return check_filter(pattern.replace(DEVICE, device).replace(NODE, address.name))
        except ValueError:
            pass
    raise ValueError(
        f"the id {quoted(name)} cannot be part of a topic; rename it, or give its topic in topics"
    )
