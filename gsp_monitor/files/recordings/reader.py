"""Recordings: wide tables with a column per node, long ones with a row per reading, and logs."""

from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from gsp_monitor.config.tables import NO_OPTIONS, TableOptions
from gsp_monitor.errors import RunError
from gsp_monitor.files.networks.spellings import match_ids
from gsp_monitor.files.recordings.frames import to_frames
from gsp_monitor.files.recordings.joining import JoinedRemarks, join, name_after_files
from gsp_monitor.files.recordings.likeness import note_implausible, without_constants
from gsp_monitor.files.recordings.namesakes import note_lookalikes, note_successors
from gsp_monitor.files.recordings.pace import without_strays
from gsp_monitor.files.recordings.parts import LogReader, read_parts
from gsp_monitor.files.recordings.quantities import choose_quantity
from gsp_monitor.files.recordings.readings import Part
from gsp_monitor.inputs import Network, Recording
from gsp_monitor.text.limits import MAX_NODES, TOO_MANY_NODES
from gsp_monitor.text.remarks import Remarks, listing, once_for_all, quoted


def read_recording(
    path: Path | Sequence[Path],
    options: TableOptions = NO_OPTIONS,
    period: float | None = None,
    *,
    hold: float = 0.0,
    listed: Collection[str] = (),
    aliases: Mapping[str, str] | None = None,
    read_logs: LogReader | None = None,
    fields: Collection[str] = (),
) -> Recording:
    """One quantity of some files and folders. With a period, frames start at its multiples.

    `listed` are the ids that the user has given, which are sensors whatever they are called.
    `fields` are all that are read from these files, by this call and by others.
    """
    paths, overall = [path] if isinstance(path, Path) else path, Remarks(name_of(path))
    known = {*listed, *(aliases or ())} if listed else set()

    def read() -> Recording:
        parts = read_parts(paths, options, known, read_logs, overall, fields)
        files, several = [part.remarks for part in parts], len(parts) > 1
        parts = _of_one_quantity(parts, options.field, known, overall)
        if several:
            name_after_files(parts, known, overall)
        remarks = JoinedRemarks(name_of(paths), parts)
        ids, readings = join(parts, remarks.starts, aliases or {})
        del parts
        if len(ids) > MAX_NODES:
            raise remarks.error(TOO_MANY_NODES)
        if not np.isfinite(readings.values).any():
            raise remarks.error("has no row with both a time and a reading; check the export")
        note_lookalikes(ids, remarks)
        readings = without_strays(readings, remarks)
        times, values, offline = to_frames(readings, len(ids), period, hold, remarks)
        recording = Recording(tuple(ids), times, values, (), offline)
        note_successors(recording, remarks)
        if not listed:
            note_implausible(recording, options.field is None, remarks)
        return replace(recording, notes=(*once_for_all(files), *overall.notes, *remarks.notes))

    with suppress(MemoryError):  # leaving it frees what was read
        return read()
    raise RunError(
        f"{name_of(paths)}: the recording is too large for the memory; use a shorter one, or a "
        "machine with 100 bytes free for each reading"
    )


def name_of(paths: Path | Sequence[Path]) -> str:
    paths = [paths] if isinstance(paths, Path) else paths
    return f"{paths[0]} and {len(paths) - 1:,} more" if len(paths) > 1 else str(paths[0])


def select_nodes_of(recording: Recording, network: Network) -> Recording:
    """The recording with one column for each of the network's nodes, in the network's order."""
    ids, notes = match_ids(recording.nodes, network)
    columns = {node: column for column, node in enumerate(recording.nodes)}
    order = [columns.pop(ids[node]) if node in ids else 0 for node in network.nodes]
    present = np.array([node in ids for node in network.nodes])
    values = np.ascontiguousarray(recording.values[:, order])
    values[:, ~present] = np.nan
    offline = None if recording.offline is None else recording.offline[:, order] & present
    if absent := [node for node in network.nodes if node not in ids]:
        notes.append(f"in the network, but not in the recording: {listing(absent)}")
    if columns:
        notes.append(f"in the recording, but not in the network, so left out: {listing(columns)}")
    for one, other in zip(map(quoted, columns), map(quoted, absent[:1]), strict=False):
        notes.append(f"if any of these are one sensor, write input.aliases like {{{one}: {other}}}")
    return Recording(network.nodes, recording.times, values, (*recording.notes, *notes), offline)


def _of_one_quantity(
    parts: list[Part], field: str | None, listed: Collection[str], remarks: Remarks
) -> list[Part]:
    series = [
        each._replace(about=f"{part.name} {each.about}") if len(parts) > 1 else each
        for part in parts
        for each in part.series
    ]
    names = iter(choose_quantity(series, field, listed, remarks))
    for part in parts:
        own = [next(names) for _ in part.series]
        if len(parts) > 1 and part.readings.nodes is None and len(own) - own.count(None) == 1:
            # Its whole name shows whether it should go by the file's.
            own = [name and each.node for name, each in zip(own, part.series, strict=True)]
        part.keep(own)
        if field is None and part.readings.nodes is None:
            part.keep(without_constants(part, listed))
    if lacking := [part.name for part in parts if not part.series]:
        remarks.note(f"left out {listing(lacking)}, which have other quantities only")
    return [part for part in parts if part.series]
