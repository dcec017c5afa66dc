"""A recording that grows row by row, and is whole whenever its writer dies."""

import csv
import io
import os
import stat
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Literal

from gsp_monitor.errors import InputError, RunError
from gsp_monitor.files.tables.cells import protect_id
from gsp_monitor.text.times import format_time

IfExists = Literal["refuse", "append", "replace"]
Row = tuple[float, str, str, float | None]  # time, node, quantity; and no value if it is offline


class RecordingWriter:
    """An older file is left as it was until there is a reading to write."""

    def __init__(self, path: Path, if_exists: IfExists, *, with_quantity: bool) -> None:
        self.n_rows = 0
        self._path, self._with_quantity = path, with_quantity
        self._header = self._text([("time", "node", "quantity", "value")])
        self._is_new = not os.path.lexists(path)
        flags = os.O_APPEND | (os.O_CREAT | os.O_EXCL if self._is_new else 0)
        try:
            self._file = os.open(path, flags | os.O_WRONLY, 0o666)
        except OSError as error:
            raise InputError(
                f"{path}: cannot be written ({error.strerror}); choose another place"
            ) from None
        status = os.fstat(self._file)
        has_content = stat.S_ISREG(status.st_mode) and status.st_size > 0
        self._replaces = has_content and if_exists == "replace"
        try:
            self._lead = self._lead_in(if_exists) if has_content else b""  # before the first row
            if not has_content:
                self._append(self._header)
        except (InputError, RunError):
            self.close()
            raise

    def write(self, rows: Sequence[Row]) -> None:
        """In one system call, so that a kill cannot tear a row."""
        cells = (
            (format_time(time), *map(protect_id, names), "offline" if value is None else value)
            for time, *names, value in rows
        )
        if rows:
            self._append(self._lead + self._text(cells))
            self._lead, self.n_rows = b"", self.n_rows + len(rows)

    def sync(self) -> None:
        with suppress(OSError):  # a pipe cannot, and a full disk shows at the next write
            os.fsync(self._file)

    def close(self) -> None:
        self.sync()
        is_empty = os.fstat(self._file).st_size <= len(self._header)
        os.close(self._file)
        if self._is_new and is_empty:
            self._path.unlink(missing_ok=True)

    def _append(self, data: bytes) -> None:
        written = 0
        try:
            if self._replaces and not self.n_rows:
                os.ftruncate(self._file, 0)
            while written < len(data):
                written += os.write(self._file, data[written:])
        except OSError as error:
            with suppress(OSError):  # half a number would be read as a reading
                os.ftruncate(self._file, os.fstat(self._file).st_size - written)
            raise RunError(
                f"{self._path}: cannot be written any further ({error.strerror}); the rows so "
                "far are whole, so make room and go on with --append"
            ) from None

    def _text(self, rows: Iterable[Sequence[object]]) -> bytes:
        text = io.StringIO()
        kept = rows if self._with_quantity else ((*row[:2], row[3]) for row in rows)
        csv.writer(text, lineterminator="\n").writerows(kept)
        return text.getvalue().encode(errors="replace")

    def _lead_in(self, if_exists: IfExists) -> bytes:
        if if_exists == "refuse":
            raise InputError(
                f"{self._path} exists; give --append to add to it, --force to replace it, "
                "or another name"
            )
        if if_exists == "replace":
            return self._header
        try:
            with self._path.open("rb") as file:
                header = file.readline(100).removeprefix(b"\xef\xbb\xbf")
                file.seek(-1, os.SEEK_END)
                last = file.read()
        except OSError as error:
            raise InputError(f"{self._path}: cannot be read ({error.strerror})") from None
        if header.strip() != self._header.strip():
            raise InputError(
                f"{self._path}, line 1: is not {self._header.decode().strip()}, so these rows "
                "would not fit; record to another file, and give `replay` both"
            )
        return b"" if last == b"\n" else b"\n"
