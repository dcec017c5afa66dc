"""A recording as a configuration reads it: with its options, its sensors and its decoder."""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

from gsp_monitor.config import Config
from gsp_monitor.errors import InputError
from gsp_monitor.files.networks.reader import read_network
from gsp_monitor.files.recordings.messages import MessageLog
from gsp_monitor.files.recordings.reader import read_recording
from gsp_monitor.files.recordings.readings import Part
from gsp_monitor.inputs import Recording


def load_recording(
    path: Path | Sequence[Path],
    config: Config,
    *,
    among: Sequence[Config] = (),
    field_is_a_flag: bool = False,
) -> Recording:
    """The quantity that `files.field` names, or the only one.

    In a log, one of `quantities` is read as `input` says. Any other field is looked for.
    `among` has the configuration of each quantity that is read from the same files.
    """
    sources = config.input.sources or (config.input,)
    listed = _listed_ids(config)
    return read_recording(
        path,
        config.files,
        config.input.period,
        hold=max(source.silence_holds_for for source in sources),
        listed=listed,
        fields=[each.files.field for each in among if each.files.field],
        aliases=config.input.aliases,
        read_logs=partial(
            _read_logs, config, listed, bool(config.quantity) and not field_is_a_flag
        ),
    )


def _read_logs(
    config: Config, listed: Sequence[str], field_is_configured: bool, logs: Sequence[MessageLog]
) -> list[Part]:
    from gsp_monitor.setup.message_logs import decode_logs  # the daemon seldom needs the survey

    return decode_logs(logs, config, listed, field_is_configured)


def _listed_ids(config: Config) -> Sequence[str]:
    graph = config.graph
    given = graph.nodes or graph.edges
    # A pipe can be read only once. A fault in these files is reported when the graph is read.
    with suppress(InputError, OSError):
        if given and (not isinstance(given, Path) or given.is_file()):
            edges = None if graph.nodes else graph.edges
            return read_network(graph.nodes, edges, config.files, on_note=lambda _: None).nodes
    sources = config.input.all_sources
    if any(source.topic for source in sources):
        return ()
    return list(dict.fromkeys(node for source in sources for node in source.topics))
