"""A configuration with the files that it names, checked against each other."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gsp_monitor.config import Config
from gsp_monitor.config.file.reader import ConfigFile, read_config_file, refusal
from gsp_monitor.config.file.yaml_document import Key
from gsp_monitor.config.method import SamplingConfig
from gsp_monitor.devices.commands import command_groups
from gsp_monitor.errors import InputError
from gsp_monitor.files.networks.reader import read_network
from gsp_monitor.inputs import Network, OnChange, Quantity, Recording, Settings, ThresholdLimits
from gsp_monitor.setup.cross_checks import (
    Finding,
    check_among,
    check_device_class,
    check_rest,
    check_retain,
    check_sampling,
    check_topics,
)

# A replay without input.period takes its frames from the recording and replaces this.
FALLBACK_PERIOD = 60.0


@dataclass(frozen=True)
class QuantitySetup:
    config: Config
    history: Recording | None = None  # with the network's nodes, in their order


@dataclass(frozen=True)
class Setup:
    path: Path
    network: Network
    settings: Settings
    quantities: tuple[QuantitySetup, ...]  # in the order of those in the settings
    notes: tuple[str, ...] = ()  # what was skipped, merged or assumed in the files

    @property
    def config(self) -> Config:
        """For the keys that all quantities share."""
        return self.quantities[0].config

    @property
    def configs(self) -> list[Config]:
        return [each.config for each in self.quantities]

    def has_engine_of(self, other: "Setup") -> bool:
        return self.settings == other.settings and _same_network(self.network, other.network)


def load_setup(path: Path) -> Setup:
    """Everything that the daemon needs, or an InputError that lists what is wrong."""
    return setup_from(read_config_file(path))


def setup_from(file: ConfigFile, *, strict: bool = False) -> Setup:
    """Unless strict, what the daemon can do without is only noted."""
    configs, first = file.configs, file.config
    notes: list[str] = []
    findings: list[list[Finding]] = [
        [*_missing_keys(config), *check_rest(config), *check_retain(config)] for config in configs
    ]
    histories: list[Recording | None] = [None] * len(configs)
    if path := first.learning.history:
        # Only here, so that a daemon without a history does not keep the readers in memory.
        from gsp_monitor.files.recordings.reader import select_nodes_of
        from gsp_monitor.setup.recordings import load_recording

        for at, config in enumerate(configs):
            with _reported_at(("learning", "history"), findings[at]):
                histories[at] = load_recording(path, config, among=configs)
    network = None
    if any(histories) or not path or first.graph.nodes or first.graph.edges:
        network = _read_graph(first, ids_outside_graph(configs, histories), notes, findings[0])
    for at, config in enumerate(configs):
        if network:
            findings[at] += check_sampling(config, network.nodes)
            findings[at] += check_topics(config, network.nodes, configs)
        if network and (history := histories[at]):
            with _reported_at(("learning", "history"), findings[at]):
                histories[at] = history = select_nodes_of(history, network)
                notes += (f"{config.quantity}: {note}".removeprefix(": ") for note in history.notes)
        unfit = list(check_device_class(config, notes))
        findings[at] += (*check_among(config, configs), *(unfit if strict else ()))
        notes += (f"output.device_class is left out: {text}" for _, text in unfit)
    problems = [
        file.problem(config, *finding)
        for config, found in zip(configs, findings, strict=True)
        for finding in found
    ]
    if problems or network is None:
        raise refusal(file.path, problems)
    quantities = tuple(map(QuantitySetup, configs, histories))
    return Setup(file.path, network, settings_from(configs), quantities, (*dict.fromkeys(notes),))


def settings_from(configs: Sequence[Config]) -> Settings:
    """From the configuration of each quantity."""
    places = [
        [(source.topic, source.topics, source.where) for source in config.input.all_sources]
        for config in configs
    ]
    shared, commands, groups = configs[0], configs[0].commands, command_groups(configs)
    sampling = shared.sampling.model_copy(update={"target_error": None, "max_error": None})
    if sampling.rest == "none":  # the keys for saving may stay in the file
        sampling, commands = SamplingConfig(rest="none"), None
    return Settings(
        period=shared.input.period or FALLBACK_PERIOD,
        grace=max(config.input.grace for config in configs),
        operator=shared.graph.operator,
        learning=shared.learning,
        sampling=sampling,
        heartbeat=commands.resting_interval if commands else None,
        normal_interval=commands.normal_interval if commands else None,
        commands_per_day=(commands and commands.per_day) or math.inf,
        pilot=commands.only if commands else None,
        # A device that takes a command for each quantity reports each on its own.
        together=not any(groups) and all(place == places[0] for place in places),
        quantities=tuple(map(_quantity_from, configs, groups)),
    )


def _quantity_from(config: Config, command: int) -> Quantity:
    sources = config.input.sources or (config.input,)
    deadbands = {source.deadband for source in sources}
    hold = max(source.silence_holds_for for source in sources)
    commands, limits, saves = config.commands, ThresholdLimits(), config.sampling.rest != "none"
    if commands:
        accepted = commands.threshold
        limits = ThresholdLimits(accepted.min, accepted.max or math.inf, commands.threshold_step)
    return Quantity(
        name=config.quantity,
        kind=config.input.kind,
        value_range=config.input.range,
        on_change=OnChange(hold, deadbands.pop() if len(deadbands) == 1 else None),
        threshold_limits=limits,
        target_error=config.sampling.target_error if saves else None,
        max_error=config.sampling.max_error if saves else None,
        weight=config.quantities.get(config.quantity, 1.0),
        command=command,
        unit=config.input.unit or "",
        tolerance=config.health.tolerance,
        limits=config.limits,
        low_battery=config.health.battery.below if config.health.battery else None,
        fallback=config.output.fallback,
        source=repr([(source.topic, source.value, source.where) for source in sources]),
    )


def _missing_keys(config: Config) -> Iterator[Finding]:
    if "network" not in config.model_fields_set:
        yield ("network",), "is missing; name the network, like network: greenhouse"
    if not config.input.all_sources:
        yield ("input", "topic"), 'is missing; give one like "sensors/{node}/temperature"'
    if config.output.influx and not config.store:
        yield ("output", "influx"), "is sent from the store; add store: {keep: 400d}"
    if config.input.period is None:
        yield ("input", "period"), "is missing; give the sensors' reporting interval, like 60s"


def _read_graph(
    config: Config, fallback: list[str], notes: list[str], findings: list[Finding]
) -> Network | None:
    graph, network = config.graph, None
    # The nodes are read alone first, so that a fault is reported at the right key.
    if graph.nodes is not None or graph.edges is None:
        with _reported_at(("graph", "nodes"), findings):
            network = read_network(graph.nodes, None, config.files, fallback, on_note=notes.append)
        if network is None or graph.edges is None:
            return network
        notes.clear()
    with _reported_at(("graph", "edges"), findings):
        return read_network(
            graph.nodes,
            graph.edges,
            config.files,
            fallback,
            directed=graph.directed,
            on_note=notes.append,
        )
    return None


def ids_outside_graph(
    configs: Sequence[Config], histories: Sequence[Recording | None]
) -> list[str]:
    sources = [source for config in configs for source in config.input.all_sources]
    with_own_topic = [node for source in sources for node in source.topics]
    if with_own_topic and all(source.topic is None for source in sources):
        return list(dict.fromkeys(with_own_topic))
    # A pattern stands for further sensors, which only the history can name.
    recorded = [node for history in histories if history for node in history.nodes]
    return list(dict.fromkeys([*recorded, *with_own_topic])) if recorded else []


@contextmanager
def _reported_at(key: Key, findings: list[Finding]) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        findings.append((key, str(error)))


def _same_network(one: Network, other: Network) -> bool:
    def parts(network: Network) -> list[Any]:
        graph = network.adjacency
        edges = () if graph is None else (graph.indptr, graph.indices, graph.data)
        return [network.geographic, network.coordinates, *edges]

    ours, theirs = parts(one), parts(other)
    same_shape = one.nodes == other.nodes and len(ours) == len(theirs)
    return same_shape and all(map(np.array_equal, ours, theirs))
