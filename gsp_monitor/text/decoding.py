"""The one place where a user's file becomes text."""

import codecs
import io
import re
from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from pathlib import Path

from gsp_monitor.text.content import read_content
from gsp_monitor.text.remarks import Remarks, how_to_set, quoted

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
    b"\xd0\xcf\x11\xe0": "a workbook in Excel's old format, or one with a password",
    b"PAR1\x15": "a Parquet file",
    b"SQLite format 3": "a database",
    b"\xfd7zXZ": "an xz archive",
    b"%PDF-": "a PDF document",
}
REMEDY = f"save the file as UTF-8, or name its encoding with {how_to_set('encoding', 'NAME')}"

Chunks = Iterable[bytes]  # that can be gone through again
Lines = Callable[[], Iterator[str]]  # with their ends; each call starts afresh


def read_bytes(path: Path, limit: int, remarks: Remarks) -> bytes:
    return read_content(path, limit, remarks).whole()


def decode_unicode(data: bytes, remarks: Remarks) -> str:
    """Text that must be UTF-8, UTF-16 or UTF-32."""
    encoding = marked_encoding(data) or "utf-8"
    _check([data], encoding, "save the file as UTF-8", remarks)
    return "".join(lines_of([data], encoding))


def decode_any(data: bytes, encoding: str | None, remarks: Remarks) -> str:
    return "".join(lines_of([data], find_encoding([data], encoding, remarks)))


def find_encoding(chunks: Chunks, given: str | None, remarks: Remarks) -> str:
    """The encoding that the file marks, else the given one, else UTF-8 or cp1252."""
    head = next(iter(chunks), b"")
    for signature, name in OTHER_FORMATS.items():
        if head.startswith(signature):
            raise remarks.error(f"is {name}; unpack it or export it as CSV")
    encoding = marked_encoding(head) or given
    if not encoding and (fault := _first_fault(chunks, "utf-8")):
        return _western(chunks, *fault, remarks)
    _check(chunks, encoding or "utf-8", REMEDY, remarks)
    return encoding or "utf-8"


def lines_of(chunks: Chunks, encoding: str, errors: str = "strict") -> Iterator[str]:
    unfinished: list[str] = []
    for number, text in enumerate(codecs.iterdecode(chunks, encoding, errors)):
        text = text if number else text.lstrip("\ufeff")
        # A return at the very end may be half of a line's end.
        end = max(text.rfind("\n"), text.rfind("\r", 0, -1)) + 1
        if end:
            yield from io.StringIO("".join([*unfinished, text[:end]]), newline="")
            unfinished.clear()
        unfinished.append(text[end:])
    # A DOS end-of-file mark is not content.
    yield from io.StringIO("".join(unfinished).removesuffix("\x1a"), newline="")


def marked_encoding(head: bytes) -> str | None:
    for mark, encoding in BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero byte beside each ASCII character.
    even, odd = head[0:400:2], head[1:400:2]
    for zeros, others, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 > others.count(0):
            return encoding
    return None


def _western(chunks: Chunks, line: int, chunk: bytes, offset: int, remarks: Remarks) -> str:
    """Windows-1252, unless the bytes look like another script or like damaged UTF-8."""
    if any(map(NOT_WESTERN.search, chunks)):
        raise remarks.error(f"is neither UTF-8 nor Windows-1252; {REMEDY}", line)
    _check(chunks, "cp1252", REMEDY, remarks)
    word = re.split(rb"[,;\t\r\n]", chunk[max(0, offset - 20) : offset])[-1]
    word += re.split(rb"[,;\t\r\n]", chunk[offset : offset + 20])[0]
    shown = quoted(word.decode("cp1252"))
    remarks.note(f"not UTF-8, so read as Windows-1252; if {shown} looks wrong, {REMEDY}", line)
    return "cp1252"


def _check(chunks: Chunks, encoding: str, remedy: str, remarks: Remarks) -> None:
    if fault := _first_fault(chunks, encoding):
        raise remarks.error(f"is not {encoding} text; {remedy}", fault[0])
    if "\0" in next(codecs.iterdecode(chunks, encoding), "")[:200]:
        raise remarks.error("has zero bytes, so it is damaged or not text; check the path")


def _first_fault(chunks: Chunks, encoding: str) -> tuple[int, bytes, int] | None:
    """The line of the first byte that is not in the encoding, its chunk and its offset there."""
    decoder, line = codecs.getincrementaldecoder(encoding)(), 1
    for chunk in chain(chunks, [b""]):
        try:
            decoder.decode(chunk, final=not chunk)
        except UnicodeError as error:
            chunk, offset = getattr(error, "object", chunk), getattr(error, "start", 0)
            return line + chunk.count(b"\n", 0, offset), chunk, offset
        line += chunk.count(b"\n")
    return None
