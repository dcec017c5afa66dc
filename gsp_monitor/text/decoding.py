"""The one place where a user's file becomes text: unpacked, bounded and decoded."""

import codecs
import gzip
import io
import re
import zlib
from pathlib import Path

from gsp_monitor.text.remarks import Remarks, how_to_set, quoted

CHUNK_BYTES = 2**20
GZIP_SIGNATURE = b"\x1f\x8b"
BYTE_ORDER_MARKS = {  # UTF-32 first, because its mark begins with that of UTF-16
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
NOT_WESTERN = re.compile(rb"[\x80-\xff]{4}|[\xc2\xc3][\x80-\xbf]")
OTHER_FORMATS = {
    b"PK\x03\x04": "a zip archive or a spreadsheet workbook",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"PAR1\x15": "a Parquet file",
    b"SQLite format 3": "a database",
    b"\xfd7zXZ": "an xz archive",
}


def read_bytes(path: Path, limit: int, remarks: Remarks) -> bytes:
    """The file's content, unpacked if it is gzip, whatever its name."""
    try:
        with path.open("rb") as file:
            data = _read_up_to(file, limit) if path.stat().st_size <= limit else None
        if data is not None and data.startswith(GZIP_SIGNATURE):
            data = _read_up_to(gzip.GzipFile(fileobj=io.BytesIO(data)), limit)
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise remarks.error("the gzip file is damaged or cut short; copy it again") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise remarks.error(f"cannot be read ({reason}); check the path and its rights") from None
    if data is None:
        raise remarks.error(f"holds more than {limit // 2**20} MiB, the limit; use a smaller file")
    return data


def _read_up_to(file: io.BufferedIOBase, limit: int) -> bytes | None:
    content = io.BytesIO()
    while chunk := file.read(CHUNK_BYTES):
        if content.tell() + len(chunk) > limit:
            return None
        content.write(chunk)
    return content.getvalue()


def decode_unicode(data: bytes, remarks: Remarks) -> str:
    """Text that must be UTF-8, UTF-16 or UTF-32."""
    return _decode(data, _marked_encoding(data) or "utf-8", "save the file as UTF-8", remarks)


def decode_any(data: bytes, encoding: str | None, remarks: Remarks) -> str:
    """Text in the encoding that the file marks, else the given one, else UTF-8 or cp1252."""
    for signature, name in OTHER_FORMATS.items():
        if data.startswith(signature):
            raise remarks.error(f"is {name}; unpack it or export it as CSV")
    remedy = f"save the file as UTF-8, or name its encoding with {how_to_set('encoding', 'NAME')}"
    if known := _marked_encoding(data) or encoding:
        return _decode(data, known, remedy, remarks)
    try:
        data.decode()
    except UnicodeDecodeError as error:
        return _decode_western(data, error.start, remedy, remarks)
    return _decode(data, "utf-8", remedy, remarks)


def _decode_western(data: bytes, offset: int, remedy: str, remarks: Remarks) -> str:
    """Windows-1252, unless the bytes look like another script or like damaged UTF-8."""
    line = _line_at(data, offset)
    if NOT_WESTERN.search(data, max(0, offset - CHUNK_BYTES), offset + CHUNK_BYTES):
        raise remarks.error(f"is neither UTF-8 nor Windows-1252; {remedy}", line)
    text = _decode(data, "cp1252", remedy, remarks)
    # One byte is one character here, so the offset holds for the text too.
    word = re.split(r"[,;\t\r\n]", text[max(0, offset - 20) : offset])[-1]
    word += re.split(r"[,;\t\r\n]", text[offset : offset + 20])[0]
    remarks.note(
        f"not UTF-8, so read as Windows-1252; if {quoted(word)} looks wrong, {remedy}", line
    )
    return text


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero byte beside each ASCII character.
    even, odd = data[0:400:2], data[1:400:2]
    for zeros, others, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 > others.count(0):
            return encoding
    return None


def _decode(data: bytes, encoding: str, remedy: str, remarks: Remarks) -> str:
    try:
        text = data.decode(encoding)
    except UnicodeError as error:
        line = _line_at(data, getattr(error, "start", 0))
        raise remarks.error(f"is not {encoding} text; {remedy}", line) from None
    if "\0" in text[:200]:
        raise remarks.error("has zero bytes, so it is damaged or not text; check the path")
    # A DOS end-of-file mark is not content.
    return text.lstrip("\ufeff").removesuffix("\x1a")


def _line_at(data: bytes, offset: int) -> int:
    return data.count(b"\n", 0, offset) + 1
