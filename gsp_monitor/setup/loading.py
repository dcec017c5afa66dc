"""A configuration with the files that it names, checked against each other."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gsp_monitor.config import Config
from gsp_monitor.config.file.reader import ConfigFile, read_config_file, refusal
from gsp_monitor.config.file.yaml_document import Key
from gsp_monitor.engine.inputs import Network, OnChange, Recording, Settings, ThresholdLimits
from gsp_monitor.errors import InputError
from gsp_monitor.files.networks.reader import read_network
from gsp_monitor.files.recordings.reader import read_recording, select_nodes_of
from gsp_monitor.setup.cross_checks import (
    Finding,
    check_device_class,
    check_rest,
    check_retain,
    check_sampling,
    check_topics,
)

# A replay without input.period takes its frames from the recording and replaces this.
FALLBACK_PERIOD = 60.0


@dataclass(frozen=True)
class Setup:
    path: Path
    config: Config
    network: Network
    settings: Settings
    history: Recording | None  # with the network's nodes, in their order
    notes: tuple[str, ...]  # what was skipped, merged or assumed in the files

    def has_engine_of(self, other: "Setup") -> bool:
        return self.settings == other.settings and _same_network(self.network, other.network)


def load_setup(path: Path) -> Setup:
    """Everything that the daemon needs, or an InputError that lists what is wrong."""
    return setup_from(read_config_file(path))


def setup_from(file: ConfigFile) -> Setup:
    config = file.config
    findings = [*_missing_keys(config), *check_rest(config), *check_retain(config)]
    notes: list[str] = []
    history = network = None
    if config.learning.history:
        with _reported_at(("learning", "history"), findings):
            history = read_recording(config.learning.history, config.files, config.input.period)
    if history or not config.learning.history or config.graph.nodes or config.graph.edges:
        network = _read_graph(config, history, notes, findings)
    if network:
        findings += check_sampling(config, network.nodes)
        findings += check_topics(config, network.nodes)
    if network and history:
        with _reported_at(("learning", "history"), findings):
            history = select_nodes_of(history, network)
            notes += history.notes
    findings += check_device_class(config, notes)
    if findings or network is None:
        raise refusal(file.path, (file.document.problem(*finding) for finding in findings))
    return Setup(file.path, config, network, settings_from(config), history, tuple(notes))


def settings_from(config: Config) -> Settings:
    sources = config.input.sources or (config.input,)
    deadbands = {source.deadband for source in sources}
    hold = max(source.silence_holds_for for source in sources)
    commands, limits = config.commands, ThresholdLimits()
    if commands:
        accepted = commands.threshold
        limits = ThresholdLimits(accepted.min, accepted.max or math.inf, commands.threshold_step)
    return Settings(
        on_change=OnChange(hold, deadbands.pop() if len(deadbands) == 1 else None),
        period=config.input.period or FALLBACK_PERIOD,
        grace=config.input.grace,
        value_range=config.input.range,
        operator=config.graph.operator,
        learning=config.learning,
        sampling=config.sampling,
        heartbeat=commands.resting_interval if commands else None,
        threshold_limits=limits,
        commands_per_day=(commands and commands.per_day) or math.inf,
    )


def _missing_keys(config: Config) -> Iterator[Finding]:
    if "network" not in config.model_fields_set:
        yield ("network",), "is missing; name the network, like network: greenhouse"
    if not config.input.all_sources:
        yield ("input", "topic"), 'is missing; give one like "sensors/{node}/temperature"'
    if config.input.period is None:
        yield ("input", "period"), "is missing; give the sensors' reporting interval, like 60s"


def _read_graph(
    config: Config, history: Recording | None, notes: list[str], findings: list[Finding]
) -> Network | None:
    graph, network = config.graph, None
    fallback = ids_outside_graph(config, history)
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


def ids_outside_graph(config: Config, history: Recording | None) -> list[str]:
    sources = config.input.all_sources
    with_own_topic = [node for source in sources for node in source.topics]
    if with_own_topic and all(source.topic is None for source in sources):
        return list(dict.fromkeys(with_own_topic))
    # A pattern stands for further sensors, which only the history can name.
    return list(dict.fromkeys([*history.nodes, *with_own_topic])) if history else []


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
