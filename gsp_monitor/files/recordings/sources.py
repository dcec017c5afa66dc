"""What a recording's paths hold: files, the files in folders and archives, and sheets."""

import io
import os
import zipfile
import zlib
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path, PurePath
from typing import NamedTuple

from gsp_monitor.config.tables import TableOptions
from gsp_monitor.errors import InputError
from gsp_monitor.files.tables.binary import as_csv, parquet_rows, workbook_sheets
from gsp_monitor.store.reader import open_store
from gsp_monitor.store.schema import SIGNATURE
from gsp_monitor.text.content import Content, chunks_of, read_content
from gsp_monitor.text.limits import MAX_NODES, MAX_RECORDING_BYTES
from gsp_monitor.text.remarks import Remarks, printable, quoted
from gsp_monitor.text.times import format_time

ZIP_SIGNATURE, PARQUET_SIGNATURE = b"PK\x03\x04", b"PAR1"
# In a folder or an archive, other files are not looked at.
SUFFIXES = frozenset(
    "csv tsv txt dat log json jsonl ndjson xls xlsx xlsm ods parquet pq gz zip sqlite".split()  # noqa: SIM905
)
LONGEST_PATH = 300


class Source(NamedTuple):
    name: str  # what its sensor is called, if it has only one
    remarks: Remarks
    content: Content
    is_optional: bool  # it came with others, and may be a read-me or a sheet of settings
    is_converted: bool = False


def files_in(paths: Sequence[Path]) -> list[Path]:
    """The paths, with the files that may be recordings in place of each folder."""
    files: list[Path] = []
    for path in paths:
        if not os.path.isdir(path):  # noqa: PTH112 (Path.is_dir raises on a name that is too long)
            files.append(path)
            continue
        inside = (Path(folder, name) for folder, _, names in os.walk(path) for name in names)
        found = sorted(f for f in inside if _may_be_recording(f.relative_to(path)) and f.is_file())
        if not 0 < len(found) <= MAX_NODES:
            problem = f"more than {MAX_NODES:,} files" if found else "no file like .csv or .xlsx"
            raise InputError(f"{path}: the directory holds {problem}; name the files themselves")
        files += found
    return list(dict.fromkeys(files))


def open_sources(paths: Sequence[Path], options: TableOptions) -> Iterator[Source]:
    files = files_in(paths)
    for path, name in zip(files, _names(files), strict=True):
        remarks = Remarks(path if path in paths else printable(str(path), LONGEST_PATH))
        if _is_store(path):
            yield Source(name, remarks, as_csv(_readings_in(path), options, remarks), False, True)
            continue
        content = read_content(path, MAX_RECORDING_BYTES, remarks)
        yield from _unpacked(Source(name, remarks, content, path not in paths), options)


def _is_store(path: Path) -> bool:
    """Any other file, and any trouble, is for `read_content`. A pipe can be read only once."""
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return file.read(len(SIGNATURE)) == SIGNATURE
    return False


def names_in_stores(paths: Iterable[Path]) -> dict[str, str]:
    """By id, what the daemon has heard its sensors called. Other files have nothing to add."""
    names: dict[str, str] = {}
    for path in filter(_is_store, paths):
        with suppress(InputError), open_store(path) as store:
            names |= store.names()
    return names


def _readings_in(path: Path) -> Iterator[Sequence[object]]:
    """Only what was measured, so that no estimate is taken for a reading."""
    with open_store(path) as store:
        is_named = any(store.units())
        yield ("timestamp", "node", *["quantity"] * is_named, "value")
        for page in store.samples(only_readings=True):
            for time, quantity, node, value, *_ in page:
                yield (format_time(time / 1000), node, *[quantity or "value"] * is_named, value)


def _may_be_recording(path: PurePath) -> bool:
    hidden = any(part.startswith((".", "~$", "__MACOSX")) for part in path.parts)
    return not hidden and path.suffix[1:].lower() in SUFFIXES


def _names(files: Sequence[PurePath]) -> list[str]:
    """Each file's name without its endings, or its folder's where the names are alike."""
    stems = [PurePath(file.name.removesuffix(".gz")).stem for file in files]
    counts = Counter(stems)
    names = (
        file.parent.name or stem if counts[stem] > 1 else stem
        for file, stem in zip(files, stems, strict=True)
    )
    return [printable(name, LONGEST_PATH) for name in names]


def _unpacked(source: Source, options: TableOptions, nested: bool = False) -> Iterator[Source]:
    remarks, head = source.remarks, source.content.head
    if not head.startswith((ZIP_SIGNATURE, PARQUET_SIGNATURE)):
        yield source
        return
    file = io.BytesIO(source.content.whole())
    if head.startswith(PARQUET_SIGNATURE):
        content = as_csv(parquet_rows(file, remarks), options, remarks)
        yield source._replace(content=content, is_converted=True)
        return
    try:
        with zipfile.ZipFile(file) as archive:
            members = archive.namelist()
            if sum(info.file_size for info in archive.infolist()) > MAX_RECORDING_BYTES:
                limit = MAX_RECORDING_BYTES // 2**20
                raise remarks.error(f"unpacks to more than {limit} MiB; use a smaller file")
            if "xl/workbook.xml" in members:
                yield from _sheets(source, file, options)
            elif nested or not (kept := [m for m in members if _may_be_recording(PurePath(m))]):
                raise remarks.error("holds no table that can be read; export it as CSV or .xlsx")
            else:
                for member, name in zip(kept, _names(list(map(PurePath, kept))), strict=True):
                    own = Remarks(f"{remarks.place(None)}/{printable(member, LONGEST_PATH)}")
                    with archive.open(member) as packed:
                        content = Content(chunks_of(packed), MAX_RECORDING_BYTES, own)
                    optional = source.is_optional or len(kept) > 1
                    yield from _unpacked(Source(name, own, content, optional), options, True)
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError):
        raise remarks.error(
            "is a zip archive or a workbook that is damaged or has a password; copy it again, "
            "unpack it or export it as CSV"
        ) from None


def _sheets(source: Source, file: io.BytesIO, options: TableOptions) -> Iterator[Source]:
    sheets = workbook_sheets(file, source.remarks)
    for title, rows in sheets.items():
        remarks = Remarks(f"{source.remarks.place(None)}, sheet {quoted(title)}")
        optional = source.is_optional or len(sheets) > 1
        name = f"{source.name}\n{printable(title)}"  # until it is known which of them tells more
        yield Source(name, remarks, as_csv(rows, options, remarks), optional, True)
