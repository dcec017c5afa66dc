"""Writes small input files and reads them back."""

import pytest
from hypothesis import HealthCheck, settings

from gsp_monitor.config.file.reader import read_config_file
from gsp_monitor.config.tables import TableOptions
from gsp_monitor.errors import InputError
from gsp_monitor.files.recordings.reader import read_recording

# Each example overwrites the same file, so one tmp_path serves them all.
quick = settings(
    max_examples=60,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)


def write(folder, content, name="file.csv"):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def recording(folder, content, period=None, **options):
    return read_recording(write(folder, content), TableOptions(**options), period)


def refused(function, *args, **kwargs):
    with pytest.raises(InputError) as caught:
        function(*args, **kwargs)
    return str(caught.value)


def mentions(texts, *parts):
    """Whether one message, or one of several notes, has all the parts."""
    texts = [texts] if isinstance(texts, str) else texts
    return any(all(part in text for part in parts) for text in texts)


def load_config(path):
    return read_config_file(path).config


def csv_text(header, rows, delimiter=","):
    lines = (delimiter.join(map(str, row)) for row in rows)
    return "\n".join([header, *lines]) + "\n"
