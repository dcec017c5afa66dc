"""What the commands that read the daemon's store have in common."""

from pathlib import Path

from gsp_monitor.cli.replay.destinations import check_destinations
from gsp_monitor.config import Config
from gsp_monitor.config.file.reader import read_config_file
from gsp_monitor.errors import InputError
from gsp_monitor.store.reader import FOREVER, Span
from gsp_monitor.store.schema import FILE_NAME, milliseconds


def store_of(config_path: Path, destination: Path) -> tuple[Config, Path]:
    config = read_config_file(config_path).config
    if not config.state_dir:
        raise InputError(f"{config_path}: state_dir is missing; name the daemon's folder there")
    path = config.state_dir / FILE_NAME
    try:
        path.stat()
    except OSError as error:
        remedy = (
            "run the daemon first, and this as its user"
            if config.store
            else "add store: {keep: 400d}"
        )
        raise InputError(f"{path}: {error.strerror}; {remedy}") from None
    check_destinations(
        {"FILE": destination}, [config_path, *config.state_dir.glob(f"{FILE_NAME}*")]
    )
    return config, path


def span_of(since: float | None, until: float | None) -> Span:
    start = FOREVER[0] if since is None else milliseconds(since)
    end = FOREVER[1] if until is None else milliseconds(until)
    if start >= end:
        raise InputError("--since must be before --until")
    return start, end
