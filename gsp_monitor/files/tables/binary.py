"""Workbooks and Parquet files, turned into text so that one reader serves for all tables."""

import csv
import importlib
import io
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime, time
from typing import Any

from gsp_monitor.config.tables import TableOptions
from gsp_monitor.text.content import CHUNK_BYTES, Content
from gsp_monitor.text.limits import MAX_RECORDING_BYTES
from gsp_monitor.text.remarks import Remarks

PARQUET_BATCH_CELLS = 100_000

Rows = Iterator[Sequence[object]]


def workbook_sheets(file: io.BytesIO, remarks: Remarks) -> dict[str, Rows]:
    """The rows of each visible sheet, with the results of formulas."""
    openpyxl = _extra("openpyxl", "an Excel workbook", remarks)

    def rows(sheet: Any) -> Rows:
        with _damage_reported("workbook", remarks):
            sheet.reset_dimensions()  # some writers state them wrongly
            yield from sheet.iter_rows(values_only=True)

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
            writer.writerow([_text(cell, mark) for cell in row])
            if text.tell() > CHUNK_BYTES:
                yield text.getvalue().encode(errors="replace")
                text.seek(0)
                text.truncate()
        yield text.getvalue().encode(errors="replace")

    return Content(chunks(), MAX_RECORDING_BYTES, remarks)


def _texts(column: Any) -> Iterable[str | None]:
    """Lists, structures and bytes are left empty."""
    pyarrow, kind = importlib.import_module("pyarrow"), column.type
    if pyarrow.types.is_nested(kind) or pyarrow.types.is_binary(kind):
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
    return "" if cell is None else " ".join(str(cell).replace("\0", "").splitlines())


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
    except MemoryError:
        raise
    except Exception:  # these libraries raise all sorts
        raise remarks.error(f"the {kind} is damaged; copy it again or export it as CSV") from None
