"""What only the configuration and the network together can show to be wrong."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice

from gsp_monitor.config import Config
from gsp_monitor.config.file.yaml_document import Key
from gsp_monitor.config.input import SourceConfig
from gsp_monitor.devices.channels import decoder_for, sensors_with
from gsp_monitor.devices.commands import command_groups
from gsp_monitor.devices.decoder import Decoder
from gsp_monitor.outputs.device_classes import class_problem, state_class, unit_problem
from gsp_monitor.setup.topic_checks import check_own_topics
from gsp_monitor.text.remarks import nearest, quoted

Finding = tuple[Key, str]

MIN_NODES = 2
MOST_IDS_REPORTED = 10  # finding the nearest id takes a pass over all of them


def check_sampling(config: Config, nodes: Sequence[str]) -> Iterator[Finding]:
    if len(nodes) < MIN_NODES:
        yield ("graph", "nodes"), "one sensor leaves nothing to estimate; list two or more"
        return
    sampling = config.sampling
    named: list[tuple[Key, str]] = [
        *((("sampling", "pin", index), node) for index, node in enumerate(sampling.pin)),
        *((("sampling", "exclude", index), node) for index, node in enumerate(sampling.exclude)),
        *((("sampling", "costs", node), node) for node in sampling.costs),
    ]
    if config.limits:
        named += [(("limits", "sensors", node), node) for node in config.limits.sensors]
    if config.commands:
        named += [(("commands", "only", at), n) for at, n in enumerate(config.commands.only or ())]
    yield from _unknown_ids(named, nodes)
    yield from _check_sizes(config, nodes)


def _check_sizes(config: Config, nodes: Sequence[str]) -> Iterator[Finding]:
    sampling, n_nodes = config.sampling, len(nodes)
    n_usable, n_pinned = len(set(nodes) - set(sampling.exclude)), len(set(sampling.pin))
    if not n_usable:
        yield ("sampling", "exclude"), "leaves no sensor to hear; take some out"
    for name, amount in (("sensors", sampling.sensors), ("budget", sampling.budget)):
        if amount and amount.of(n_nodes) > n_usable > 0:
            which = "sensors" if n_usable == n_nodes else "sensors that are not excluded"
            yield ("sampling", name), f"{amount} is more than the {n_usable} {which}; lower it"
        elif amount and amount.of(n_nodes) < n_pinned:
            yield ("sampling", name), f"{amount} is less than the {n_pinned} pinned; raise it"
    for key, count in (
        (("sampling", "audit"), sampling.audit.of(n_nodes) if sampling.audit else 0),
        (("learning", "bandwidth"), config.learning.bandwidth or 0),
    ):
        if count > n_nodes:
            yield key, f"{count} is more than the {n_nodes} sensors; lower it"


def check_rest(config: Config) -> Iterator[Finding]:
    """The daemon must be able to give the orders that the way of resting makes."""
    commands, rest, max_error = config.commands, config.sampling.rest, config.sampling.max_error
    key, payload = ("sampling", "rest"), ("commands", "payload")
    if rest == "none":
        return
    if commands is None:
        if rest in ("slow", "on_change"):
            yield key, f"{rest} sets the devices; add a commands section that says how"
    elif rest == "unsubscribed":
        yield key, "unsubscribed tells the devices nothing; remove commands, or choose another way"
    elif rest != "on_change":
        if commands.sets("threshold"):
            yield payload, "has {threshold}, which needs sampling.rest: on_change; add that"
        elif rest and not commands.sets("interval"):
            yield payload, "rest: slow gives each device its own interval; put {interval} in it"
    elif not commands.sets("threshold"):
        yield payload, "rest: on_change gives each device a threshold; put {threshold} in it"
    elif max_error and max_error < (finest := commands.threshold.min or commands.threshold_step):
        yield ("sampling", "max_error"), f"the devices take no threshold below {finest:g}; raise it"


def check_retain(config: Config) -> Iterator[Finding]:
    if config.commands and config.commands.retain and config.mqtt.retain is False:
        yield ("commands", "retain"), "needs retained messages, but mqtt.retain is off; remove one"


def check_topics(
    config: Config, nodes: Sequence[str], among: Sequence[Config] = ()
) -> Iterator[Finding]:
    configs = among or [config]
    if unknown := list(_unknown_ids(_ids_with_topics(config), nodes)):
        yield from unknown
        return
    if not all(each.input.all_sources for each in configs):
        return
    try:
        own = [nodes[index] for index in sensors_with(config, nodes)] if configs[1:] else nodes
        Decoder(config.input, own)
    except ValueError as error:
        yield ("input",), str(error)
        return
    with suppress(ValueError):  # which the quantity at fault reports
        yield from check_own_topics(config, nodes, decoder_for(configs, nodes), configs)


def check_among(config: Config, configs: Sequence[Config]) -> Iterator[Finding]:
    """What one quantity must have, since it shares its devices with the others."""
    sampling, commands, name = config.sampling, config.commands, config.quantity
    at, groups = list(configs).index(config), command_groups(configs)
    yield from check_errors_asked(config, configs)
    if twin := next((each for each in configs[:at] if _reads(each) == _reads(config)), None):
        text = f"{quoted(name)} reads the same as {quoted(twin.quantity)}; give it its own value"
        yield ("input",), text
    if not commands:
        return
    named = {field.partition(".")[2] for field in commands.fields if "." in field}
    if unknown := sorted(
        named - {configs[i].quantity for i, g in enumerate(groups) if g == groups[at]}
    ):
        yield ("commands",), f"{{threshold.{unknown[0]}}} names no quantity of this command"
    elif sampling.rest == "on_change" and name not in named and groups.count(groups[at]) > 1:
        remedy = f"put {{threshold.{name}}} in it, or give {quoted(name)} commands of its own"
        yield ("commands", "payload"), f"each quantity has its own threshold; {remedy}"
    if commands.per_day and commands.per_day < (least := 2 * len(set(groups))):
        yield (
            ("commands", "per_day"),
            f"each of a device's commands needs two; give {least} or more",
        )


def check_errors_asked(config: Config, configs: Sequence[Config]) -> Iterator[Finding]:
    """An error is in one quantity's unit, so where it decides the schedule each needs its own."""
    sampling = config.sampling
    for key in ("target_error", "max_error"):
        decides = key == "target_error" or not (sampling.budget or sampling.target_error)
        other = next((each for each in configs if getattr(each.sampling, key)), None)
        if decides and other and not getattr(sampling, key):
            text = f"{quoted(other.quantity)} has one, so {quoted(config.quantity)} needs one too"
            yield ("sampling", key), f"{text}; add {key} to it under quantities"


def _reads(config: Config) -> list[object]:
    keys = set(SourceConfig.model_fields) - {"hold", "deadband", "timezone"}
    return [source.model_dump(include=keys) for source in config.input.all_sources] or [
        config.quantity
    ]


def check_device_class(config: Config, notes: list[str]) -> Iterator[Finding]:
    """Refuses what would leave Home Assistant without the entities, and notes what it warns of."""
    name, unit = config.output.device_class, (config.input.unit or "").strip() or None
    if not (config.output.home_assistant and name):
        return
    if problem := class_problem(name):
        yield ("output", "device_class"), problem
    elif problem := unit_problem(name, unit):
        if unit or state_class(name) == "measurement_angle":
            yield ("input", "unit") if unit else ("output", "device_class"), problem
        else:
            notes.append(problem)


def _ids_with_topics(config: Config) -> list[tuple[Key, str]]:
    named: list[tuple[Key, str]] = [(("input", "topics", n), n) for n in config.input.topics]
    for index, source in enumerate(config.input.sources):
        named += [(("input", "sources", index, "topics", node), node) for node in source.topics]
    if config.commands:
        named += [(("commands", "names", node), node) for node in config.commands.names]
    return named


def _unknown_ids(named: Sequence[tuple[Key, str]], nodes: Sequence[str]) -> Iterator[Finding]:
    known = set(nodes)
    unknown = ((key, node) for key, node in named if node not in known)
    for key, node in islice(unknown, MOST_IDS_REPORTED):
        meant = nearest(node, nodes)
        remedy = f"did you mean {quoted(meant)}?" if meant else "remove it or add it to graph.nodes"
        yield key, f"{quoted(node)} is not one of the sensors; {remedy}"
