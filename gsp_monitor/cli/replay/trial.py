"""A recording with all that a replay of it needs, from a configuration and the flags over it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from gsp_monitor.arrays import FloatArray
from gsp_monitor.cli.replay.flags import Flags, Keys, configs_with, flag_for, sampling_with
from gsp_monitor.cli.replay.hints import hints_for
from gsp_monitor.config import Config
from gsp_monitor.config.file.reader import ConfigFile, read_config_file, refusal
from gsp_monitor.config.input import MIN_PERIOD
from gsp_monitor.engine.replay.run import Replay, replay_all
from gsp_monitor.errors import InputError
from gsp_monitor.files.networks.reader import read_network
from gsp_monitor.files.recordings.reader import name_of, select_nodes_of
from gsp_monitor.files.recordings.sources import names_in_stores
from gsp_monitor.inputs import Network, Quantity, Recording, Settings
from gsp_monitor.setup.cross_checks import MIN_NODES, check_errors_asked, check_sampling
from gsp_monitor.setup.loading import FALLBACK_PERIOD, ids_outside_graph, settings_from
from gsp_monitor.setup.recordings import load_recording
from gsp_monitor.store.schema import FILE_NAME
from gsp_monitor.text.remarks import how_to_set, quoted

MOST_ROWS_SCORED = 2000

Paths = Path | Sequence[Path]


@dataclass(frozen=True)
class QuantityTrial:
    config: Config  # with the flags applied
    recording: Recording  # like the history, with the network's nodes in their order
    history: Recording | None
    notes: tuple[str, ...] = ()  # what was skipped, merged or assumed in the files


@dataclass(frozen=True)
class Trial:
    written: dict[str, Any]  # the configuration file's keys, as text; empty without one
    network: Network
    settings: Settings
    quantities: tuple[QuantityTrial, ...]  # in the order of those in the settings
    loss: float = 0.0  # the share of the devices' messages that is to be lost

    @property
    def config(self) -> Config:
        """For the keys that all quantities share."""
        return self.quantities[0].config

    def run(self, label: str) -> list[Replay]:
        """By quantity. With a progress bar, if standard error is a terminal."""
        recordings = [part.recording for part in self.quantities]
        histories = [part.history for part in self.quantities if part.history]
        rows = len(recordings[0].times)
        with tqdm(total=rows, desc=label, unit=" rows", leave=False, disable=None) as bar:
            return replay_all(
                self.network,
                self.settings,
                recordings,
                histories=histories,
                loss=self.loss,
                on_frame=bar.update,
            )

    def with_sampling(self, keys: Keys) -> "Trial":
        parts = [replace(part, config=sampling_with(part.config, keys)) for part in self.quantities]
        asked = settings_from([part.config for part in parts])
        settings = replace(self.settings, sampling=asked.sampling, quantities=asked.quantities)
        return replace(self, settings=settings, quantities=tuple(parts))

    def shortened(self, run: Replay) -> "Trial":
        """For further replays: learning as long as this one did, and not going on for ever."""
        rows = slice(run.learned_rows + MOST_ROWS_SCORED)
        parts = (replace(part, recording=part.recording.rows(rows)) for part in self.quantities)
        settings = replace(self.settings, learn_frames=run.learned_rows)
        return replace(self, settings=settings, quantities=tuple(parts))


def load_trial(paths: Paths, config_path: Path | None, flags: Flags) -> Trial:
    readings, notes = name_of(paths), list[str]()
    file = read_config_file(config_path) if config_path else None
    configs = configs_with(file.configs if file else [Config()], flags)
    recordings = _on_common_times(paths, configs, by_flag=not (file and file.config.quantity))
    network = _network_of(configs, recordings, readings, config_path, notes)
    stores = [paths] if isinstance(paths, Path) else list(paths)
    stores += [folder / FILE_NAME] if (folder := configs[0].state_dir) else []
    network = replace(network, names={**names_in_stores(stores), **network.names})
    period = configs[0].input.period or _median_step(recordings[0].times)
    settings = replace(settings_from(configs), period=period, learn_frames=flags.learn)
    n_rows, parts = len(recordings[0].times), []
    for config, recording, quantity in zip(configs, recordings, settings.quantities, strict=True):
        _check_sampling(config, configs, network, file, flags)
        own = _of_network(readings, recording, network)
        part = QuantityTrial(config, own, _history_of(config, configs, network))
        parts.append(replace(part, notes=(*notes, *_notes_on(part, quantity, readings))))
    if flags.learn and flags.learn >= n_rows:
        raise InputError(
            f"--learn {flags.learn} leaves none of the {n_rows:,} rows of {readings} "
            "to estimate; give fewer, such as a third of them"
        )
    return Trial(file.document.data if file else {}, network, settings, tuple(parts))


def _on_common_times(paths: Paths, configs: Sequence[Config], *, by_flag: bool) -> list[Recording]:
    recordings = [
        load_recording(paths, config, among=configs, field_is_a_flag=by_flag) for config in configs
    ]
    if all(np.array_equal(each.times, recordings[0].times) for each in recordings):
        return recordings
    times = reduce(np.union1d, (each.times for each in recordings))
    period = min(_median_step(each.times) for each in recordings)
    if not configs[0].input.period and _median_step(times) < period:  # each has frames of its own
        inputs = (config.input.model_copy(update={"period": period}) for config in configs)
        framed = [
            each.model_copy(update={"input": own})
            for each, own in zip(configs, inputs, strict=True)
        ]
        return _on_common_times(paths, framed, by_flag=by_flag)
    return [recording.at(times) for recording in recordings]


def _network_of(
    configs: Sequence[Config],
    recordings: Sequence[Recording],
    readings: str,
    config_path: Path | None,
    notes: list[str],
) -> Network:
    graph, files = configs[0].graph, configs[0].files
    ids = ids_outside_graph(configs, recordings)
    network = read_network(
        graph.nodes, graph.edges, files, ids, directed=graph.directed, on_note=notes.append
    )
    if len(network.nodes) >= MIN_NODES:
        return network
    source = graph.nodes if isinstance(graph.nodes, Path) else graph.nodes and config_path
    problem = f"one sensor ({quoted(network.nodes[0])}) leaves nothing to estimate"
    if source:
        raise InputError(f"{source}: {problem}; give two or more")
    raise InputError(
        f"{readings}: {problem}; give the files of two or more, or if a column names the "
        f"sensors, use {how_to_set('node_column', 'NAME')}"
    )


def _history_of(config: Config, among: Sequence[Config], network: Network) -> Recording | None:
    if not (path := config.learning.history):
        return None
    return _of_network(str(path), load_recording(path, config, among=among), network)


def _notes_on(part: QuantityTrial, quantity: Quantity, readings: str) -> list[str]:
    config = part.config
    notes = [*part.recording.notes, *(part.history.notes if part.history else ())]
    if len({(source.hold, source.deadband) for source in config.input.sources}) > 1:
        notes.append(
            "the sources differ in hold or deadband, so a replay gives every sensor the longest "
            "hold and learns its deadband"
        )
    if np.isnan(values := quantity.in_range(part.recording.values)).all():
        low, high = quantity.accepted_range
        raise InputError(
            f"{readings}: no {quantity.name or 'reading'} lies between {low:g} and {high:g}; "
            "widen --range (or input.range in the configuration)"
        )
    return [*notes, *hints_for(values, quantity, config.files.field)]


def _check_sampling(
    config: Config, among: Sequence[Config], network: Network, file: ConfigFile | None, flags: Flags
) -> None:
    findings = [*check_sampling(config, network.nodes), *check_errors_asked(config, among)]
    for key, problem in findings:
        if key[1] in flags.sampling:
            raise InputError(f"{flag_for(key[1])}: {problem}")
    if findings and file:
        written = config if file.config.quantity else file.config
        raise refusal(file.path, (file.problem(written, *finding) for finding in findings))


def _of_network(path: str, recording: Recording, network: Network) -> Recording:
    try:
        return select_nodes_of(recording, network)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _median_step(times: FloatArray) -> float:
    steps = np.diff(times)
    # Differences of Unix times are only exact to about a microsecond.
    return max(round(float(np.median(steps)), 6), MIN_PERIOD) if steps.size else FALLBACK_PERIOD
