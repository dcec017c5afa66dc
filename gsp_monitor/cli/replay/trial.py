"""A recording with all that a replay of it needs, from a configuration and the flags over it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from gsp_monitor.arrays import FloatArray
from gsp_monitor.config import Config
from gsp_monitor.config.file.reader import ConfigFile, read_config_file, refusal
from gsp_monitor.config.input import MIN_PERIOD
from gsp_monitor.config.tables import TableOptions
from gsp_monitor.engine.inputs import Network, Recording, Settings
from gsp_monitor.engine.replay.run import Replay, replay
from gsp_monitor.errors import InputError
from gsp_monitor.files.networks.reader import read_network
from gsp_monitor.files.recordings.reader import name_of, select_nodes_of
from gsp_monitor.setup.cross_checks import MIN_NODES, check_sampling
from gsp_monitor.setup.loading import FALLBACK_PERIOD, ids_outside_graph, settings_from
from gsp_monitor.setup.recordings import load_recording
from gsp_monitor.text.remarks import how_to_set, quoted

WAYS_TO_ASK = (("sensors", "audit"), ("budget",), ("target_error",))
MOST_ROWS_SCORED = 2000
GAP_MARKERS = (-99999, -9999, -7999, -6999, -999.9, -999, -99.9, 999.9, 9999, 99999)  # of loggers

Keys = Mapping[str, Any]


@dataclass(frozen=True)
class Flags:
    """What the command line says. Each mapping holds keys of the section of its name."""

    table: TableOptions
    graph: Keys = field(default_factory=dict)
    input: Keys = field(default_factory=dict)
    sampling: Keys = field(default_factory=dict)
    learn: int | None = None


@dataclass(frozen=True)
class Trial:
    written: dict[str, Any]  # the configuration file's keys, as text; empty without one
    config: Config  # with the flags applied
    network: Network
    settings: Settings
    recording: Recording  # like the history, with the network's nodes in their order
    history: Recording | None
    notes: tuple[str, ...]  # what was skipped, merged or assumed in the files

    def run(self, label: str) -> Replay:
        """With a progress bar, if standard error is a terminal."""
        rows = len(self.recording.times)
        with tqdm(total=rows, desc=label, unit=" rows", leave=False, disable=None) as bar:
            return replay(
                self.network,
                self.settings,
                self.recording,
                history=self.history,
                on_frame=bar.update,
            )

    def with_sampling(self, keys: Keys) -> "Trial":
        config = _sampling_with(self.config, keys)
        settings = replace(self.settings, sampling=config.sampling)
        return replace(self, config=config, settings=settings)

    def shortened(self, run: Replay) -> "Trial":
        """For further replays: learning as long as this one did, and not going on for ever."""
        recording = self.recording.rows(slice(run.learned_rows + MOST_ROWS_SCORED))
        return replace(self, recording=recording).learning_for(run.learned_rows)

    def learning_for(self, rows: int) -> "Trial":
        """The engine counts the history's frames too."""
        frames = rows + (len(self.history.times) if self.history else 0)
        return replace(self, settings=replace(self.settings, learn_frames=frames))


def given(**flags: Any) -> Keys:
    return {key: value for key, value in flags.items() if value is not None}


def _flag_for(key: object) -> str:
    return f"--{str(key).replace('_', '-')}"


def load_trial(paths: Path | Sequence[Path], config_path: Path | None, flags: Flags) -> Trial:
    readings = name_of(paths)
    file = read_config_file(config_path) if config_path else None
    config = _with_flags(file.config if file else Config(), flags)
    graph, period = config.graph, config.input.period
    recording = load_recording(paths, config)
    notes: list[str] = []
    network = read_network(
        graph.nodes,
        graph.edges,
        config.files,
        ids_outside_graph(config, recording),
        directed=graph.directed,
        on_note=notes.append,
    )
    if len(network.nodes) < MIN_NODES:
        source = graph.nodes if isinstance(graph.nodes, Path) else graph.nodes and config_path
        problem = f"one sensor ({quoted(network.nodes[0])}) leaves nothing to estimate"
        if source:
            raise InputError(f"{source}: {problem}; give two or more")
        raise InputError(
            f"{readings}: {problem}; give the files of two or more, or if a column names the "
            f"sensors, use {how_to_set('node_column', 'NAME')}"
        )
    _check_sampling(config, network, file, flags)
    recording = _of_network(readings, recording, network)
    notes += recording.notes
    history = None
    if path := config.learning.history:
        history = _of_network(str(path), load_recording(path, config), network)
        notes += history.notes
    if len({(source.hold, source.deadband) for source in config.input.sources}) > 1:
        notes.append(
            "the sources differ in hold or deadband, so a replay gives every sensor the longest "
            "hold and learns its deadband"
        )
    settings = replace(settings_from(config), period=period or _median_step(recording))
    if np.isnan(settings.in_range(recording.values)).all():
        low, high = settings.accepted_range
        raise InputError(
            f"{readings}: no reading lies between {low:g} and {high:g}; "
            "widen --range (or input.range in the configuration)"
        )
    notes += _gap_markers(settings.in_range(recording.values))
    if flags.learn and flags.learn >= len(recording.times):
        raise InputError(
            f"--learn {flags.learn} leaves none of the {len(recording.times):,} rows of {readings} "
            "to estimate; give fewer, such as a third of them"
        )
    written = file.document.data if file else {}
    trial = Trial(written, config, network, settings, recording, history, tuple(notes))
    return trial.learning_for(flags.learn) if flags.learn else trial


def _sampling_with(config: Config, keys: Keys) -> Config:
    """One way to ask for readings replaces the others, which it could not be combined with."""
    asked = [way for way in WAYS_TO_ASK if keys.keys() & way]
    if len(asked) > 1:
        names = " and ".join(_flag_for(key) for way in asked for key in way if key in keys)
        raise InputError(
            f"{names} cannot be combined; give --sensors and --audit, or --budget, "
            "or --target-error"
        )
    unset = {key: None for way in WAYS_TO_ASK if asked and way not in asked for key in way}
    sampling = config.sampling.model_copy(update={**unset, **keys})
    if sampling.max_error and sampling.rest != "on_change":
        if "max_error" in keys and sampling.rest:
            raise InputError("--max-error limits the devices' thresholds; use --rest on_change")
        change = {"rest": "on_change"} if "max_error" in keys else {"max_error": None}
        sampling = sampling.model_copy(update=change)
    return config.model_copy(update={"sampling": sampling})


def _with_flags(config: Config, flags: Flags) -> Config:
    table = {key: getattr(flags.table, key) for key in flags.table.model_fields_set}
    sections = {"files": table, "graph": flags.graph, "input": flags.input}
    update = {
        name: getattr(config, name).model_copy(update=keys) for name, keys in sections.items()
    }
    return _sampling_with(config.model_copy(update=update), flags.sampling)


def _check_sampling(
    config: Config, network: Network, file: ConfigFile | None, flags: Flags
) -> None:
    findings = list(check_sampling(config, network.nodes))
    for key, problem in findings:
        if key[1] in flags.sampling:
            raise InputError(f"{_flag_for(key[1])}: {problem}")
    if findings and file:
        raise refusal(file.path, (file.document.problem(*finding) for finding in findings))


def _of_network(path: str, recording: Recording, network: Network) -> Recording:
    try:
        return select_nodes_of(recording, network)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _gap_markers(values: FloatArray) -> list[str]:
    is_marker = np.isin(values, GAP_MARKERS)
    others = values[~is_marker & ~np.isnan(values)] if is_marker.any() else values[:0]
    if not others.size:
        return []
    spread = float(np.ptp(others)) + 1
    low, high = math.floor(others.min() - spread), math.ceil(others.max() + spread)
    far = (marker for marker in np.unique(values[is_marker]) if not low <= marker <= high)
    return [
        f"{marker:g} is far from all other readings; if it marks a gap, use --range {low} {high} "
        "(or input.range in the configuration)"
        for marker in islice(far, 1)
    ]


def _median_step(recording: Recording) -> float:
    steps = np.diff(recording.times)
    # Differences of Unix times are only exact to about a microsecond.
    return max(round(float(np.median(steps)), 6), MIN_PERIOD) if steps.size else FALLBACK_PERIOD
