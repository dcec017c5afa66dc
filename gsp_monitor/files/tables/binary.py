"""Workbooks and Parquet files, turned into text so that one reader serves for all tables."""

import csv
import importlib
import io
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime, time
from itertools import islice
from typing import Any

from gsp_monitor.config.tables import TableOptions
from gsp_monitor.errors import InputError
from gsp_monitor.text.content import CHUNK_BYTES, Content
from gsp_monitor.text.limits import MAX_CELLS, MAX_RECORDING_BYTES
from gsp_monitor.text.remarks import Remarks, quoted

PARQUET_BATCH_CELLS = 100_000
LAST_EXCEL_ROW = 2**20
# What a row and its trailing empty cells cost to read, counted in cells.
ROW_IN_CELLS, PADDING_PER_CELL = 10, 20

Rows = Iterator[Sequence[object]]


def workbook_sheets(file: io.BytesIO, remarks: Remarks) -> dict[str, Rows]:
    """The rows of each visible sheet, with the results of formulas."""
    openpyxl = _extra("openpyxl", "an Excel workbook", remarks)

    cells = 0

    def rows(sheet: Any) -> Rows:
        """A small file can name a far cell, and openpyxl then makes up all those before it."""
        nonlocal cells
        with _damage_reported("workbook", remarks):
            sheet.reset_dimensions()  # some writers state them wrongly
            for line, row in enumerate(sheet.iter_rows(values_only=True), start=1):
                filled = _without_padding(row)
                cells += len(filled) + len(row) // PADDING_PER_CELL + ROW_IN_CELLS
                if line > LAST_EXCEL_ROW or cells > MAX_CELLS:
                    raise remarks.error(
                        f"the sheet {quoted(sheet.title)} reaches too far, with its empty cells; "
                        "delete the rows and columns beyond the table, or export it as CSV"
                    )
                yield filled

    with _damage_reported("workbook", remarks):
        sheets = openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets
        return {sheet.title: rows(sheet) for sheet in sheets if sheet.sheet_state == "visible"}


def parquet_rows(file: io.BytesIO, remarks: Remarks) -> Rows:
    parquet = _extra("pyarrow.parquet", "a Parquet file", remarks)
    with _damage_reported("Parquet file", remarks):
        table = parquet.ParquetFile(file)
        names = table.schema_arrow.names
        yield ["index" if name.startswith("__index_level_") else name for name in names]
        for batch in table.iter_batches(1 + PARQUET_BATCH_CELLS // len(names), use_threads=False):
            yield from zip(*map(_texts, batch.columns), strict=True)


def as_csv(rows: Iterable[Sequence[object]], options: TableOptions, remarks: Remarks) -> Content:
    """UTF-8 with tabs, and a line for each row."""
    mark = "," if options.decimal == "comma" else "."

    def chunks() -> Iterator[bytes]:
        text = io.StringIO()
        writer = csv.writer(text, delimiter="\t")
        for row in rows:
            writer.writerow(["" if cell is None else _text(cell, mark) for cell in row])
            if text.tell() > CHUNK_BYTES:
                yield text.getvalue().encode(errors="replace")
                text.seek(0)
                text.truncate()
        yield text.getvalue().encode(errors="replace")

    return Content(chunks(), MAX_RECORDING_BYTES, remarks)


def _without_padding(row: Sequence[object]) -> Sequence[object]:
    filled = len(row) - row.count(None)
    ends = (end for end, cell in enumerate(row, start=1) if cell is not None)
    return row[: next(islice(ends, filled - 1, None))] if filled else ()


def _texts(column: Any) -> Iterable[str | None]:
    """Lists, structures and bytes are left empty. A UUID may be a sensor's id."""
    pyarrow, kind = importlib.import_module("pyarrow"), column.type
    if pyarrow.types.is_dictionary(kind):
        return _texts(column.dictionary_decode())
    if isinstance(kind, pyarrow.BaseExtensionType):
        if kind.extension_name == "arrow.uuid":
            return [each and str(each) for each in column.to_pylist()]
        return _texts(column.storage)
    if pyarrow.types.is_nested(kind) or "binary" in str(kind):  # also large, view and fixed
        return [None] * len(column)
    if pyarrow.types.is_timestamp(kind) and kind.tz:  # it is stored in UTC
        in_utc = _texts(column.cast(pyarrow.timestamp(kind.unit)))
        return [text and f"{text}Z" for text in in_utc]
    return list(column.cast("string").to_pylist())


def _text(cell: object, mark: str) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0").replace(".", mark)
    if isinstance(cell, datetime) and cell.time() == time.min:
        return str(cell.date())  # the time of day may have a column of its own
    return " ".join(str(cell).replace("\0", "").splitlines())


def _extra(module: str, kind: str, remarks: Remarks) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise remarks.error(
            f"is {kind}, which needs the extra 'files'; install it with "
            "pip install 'gsp-monitor[files]', or export the table as CSV"
        ) from None


@contextmanager
def _damage_reported(kind: str, remarks: Remarks) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):  # on styles, which do not matter here
            yield
    except (InputError, MemoryError):
        raise
    except Exception:  # these libraries raise all sorts
        raise remarks.error(f"the {kind} is damaged; copy it again or export it as CSV") from None
