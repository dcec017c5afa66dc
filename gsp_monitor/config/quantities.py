"""The `quantities` section, which stands for a whole configuration for each quantity.

A quantity's keys replace those of the other sections, so all is checked as for a single one.
"""

from collections.abc import Iterator
from typing import Any

from gsp_monitor.config.input import InputConfig, SourceConfig
from gsp_monitor.text.remarks import nearest

Key = tuple[str | int, ...]
Sections = dict[str, Any]

QUANTITY = "{quantity}"
LONGEST_NAME, MOST_QUANTITIES = 64, 32
_SHARED = ("period", "grace", "aliases")
_TOPICS = ("topic", "topics", "sources")
# The section to which each key of a quantity belongs.
HOMES = {
    **{key: "input" for key in InputConfig.model_fields if key not in _SHARED},
    **dict.fromkeys(("target_error", "max_error"), "sampling"),
    **dict.fromkeys(("device_class", "precision", "fallback"), "output"),
    "tolerance": "health",
    "field": "files",
}
OWN_COMMANDS = ("topic", "payload", "restore_payload", "bytes", "threshold", "reply", "read")
KEYS = (*HOMES, "weight", "commands", "limits")


def faults_of(data: Sections) -> Iterator[tuple[Key, str]]:
    """What keeps the section from being split."""
    given = data.get("quantities")
    if given is None:
        return
    if not isinstance(given, dict) or not 0 < len(given) <= MOST_QUANTITIES:
        example = "temperature: {value: temp}"
        yield ("quantities",), f"must be up to {MOST_QUANTITIES} indented lines like {example}"
        return
    if data.get("limits") and len(given) > 1:
        yield ("limits",), "is in one quantity's unit; move it into that one, under quantities"
    for name, keys in given.items():
        place = ("quantities", name)
        if not (name.strip() and name.isprintable() and len(name) <= LONGEST_NAME):
            yield place, f"a name is plain text of 1 to {LONGEST_NAME} characters; rename it"
        elif not isinstance(keys, dict | None):
            yield place, f"must be a section, like {name}: {{value: temp}}"
        else:
            yield from _faults_of_keys(place, keys or {}, data)


def split(data: Sections) -> list[Sections]:
    """The sections of each quantity's configuration."""
    quantities = data.get("quantities") or {}
    return [_of_one(data, name, _given(keys)) for name, keys in quantities.items()] or [data]


def written_at(key: Key, name: str, data: Sections) -> Key:
    """Where the file has what is at this key of one quantity's configuration."""
    if not name or not key:
        return key
    own, place = _given(data["quantities"][name]), ("quantities", name)
    section, rest = key[0], key[1:]
    if section == "quantities":
        return (*place, "weight")
    if section == "limits":
        return (*place, *key) if "limits" in own else key
    if section == "commands":
        is_own = "commands" in own and (not rest or rest[0] in own["commands"])
        return (*place, *key) if is_own else key
    if section == "input" and rest[:1] == ("sources",) and "sources" not in own and rest[2:]:
        return (*place, *rest[2:]) if rest[2] in own else key
    if rest and rest[0] in own and HOMES.get(str(rest[0])) == section:
        return (*place, *rest)
    return place if key == ("input",) and own else key


def _faults_of_keys(place: Key, keys: Sections, data: Sections) -> Iterator[tuple[Key, str]]:
    for key in keys:
        if key in _SHARED:
            yield (*place, key), f"is the same for all quantities; move it to input.{key}"
        elif key not in KEYS:
            meant = nearest(key, KEYS)
            remedy = f"did you mean {meant}?" if meant else f"the keys here are {', '.join(KEYS)}"
            yield (*place, key), f"unknown key; {remedy}"
    if (commands := keys.get("commands")) is None:
        return
    if not isinstance(commands, dict) or commands.keys() - set(OWN_COMMANDS):
        yield (*place, "commands"), f"may hold {', '.join(OWN_COMMANDS)}; move the rest to commands"
    elif not data.get("commands"):
        yield (*place, "commands"), "needs the commands section too; add it, with the intervals"


def _of_one(data: Sections, name: str, own: Sections) -> Sections:
    merged = {**data, "quantities": {name: own.get("weight", 1)}}
    if "limits" in own:
        merged["limits"] = own["limits"]
    for section in (*dict.fromkeys(HOMES.values()), "commands"):
        if isinstance(shared := data.get(section) or {}, dict):
            keys = {key: value for key, value in own.items() if HOMES.get(key) == section}
            if section == "input":
                merged[section] = _input_of(name, _given(shared), keys)
            elif section == "files":
                merged[section] = {**shared, "field": name, **keys}
            elif shared or keys:
                merged[section] = {**shared, **(own.get(section) or keys)}
    return merged


def _input_of(name: str, shared: Sections, own: Sections) -> Sections:
    if "sources" in own:
        shared = {key: shared[key] for key in shared.keys() - SourceConfig.model_fields.keys()}
    elif own.keys() & _TOPICS:
        shared = {key: value for key, value in shared.items() if key not in _TOPICS}
    of_source = {key: own[key] for key in own if key in SourceConfig.model_fields}

    def source(keys: Any) -> Any:
        if not isinstance(keys, dict):
            return keys
        keys = {**keys, **of_source}
        if isinstance(topic := keys.get("topic"), str) and QUANTITY in topic:
            keys["topic"] = topic.replace(QUANTITY, name)
        elif not (own.keys() & {*_TOPICS, "where", "pattern"}) and keys.get("value") is None:
            keys["value"] = name  # the topic is shared, so the name tells it from the others
        return keys

    if "sources" in own:
        return {**shared, **own}
    rest = {key: value for key, value in own.items() if key not in of_source}
    if isinstance(sources := shared.get("sources"), list):
        return {**shared, **rest, "sources": list(map(source, sources))}
    return {**source(shared), **rest}


def _given(keys: Sections | None) -> Sections:
    return {key: value for key, value in (keys or {}).items() if value is not None}
