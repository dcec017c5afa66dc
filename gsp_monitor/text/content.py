"""The bytes of a user's file: unpacked, bounded, and cheap to go through several times."""

import gzip
import io
import zlib
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import IO

from gsp_monitor.text.remarks import Remarks

CHUNK_BYTES = 2**18
GZIP_SIGNATURE = b"\x1f\x8b"


class Content:
    """Kept compressed, since a pipe cannot be read again and a table's text outweighs its data."""

    def __init__(self, chunks: Iterable[bytes], limit: int, remarks: Remarks) -> None:
        self._packed: list[bytes] = []
        size = 0
        for chunk in chunks:
            if (size := size + len(chunk)) > limit:
                raise _too_large(limit, remarks)
            self._packed.append(zlib.compress(chunk, 1))
        self.head = next(iter(self), b"")

    def __iter__(self) -> Iterator[bytes]:
        return map(zlib.decompress, self._packed)

    def whole(self) -> bytes:
        return b"".join(self)


def read_content(path: Path, limit: int, remarks: Remarks) -> Content:
    """The file's content, unpacked if it is gzip, whatever its name."""
    try:
        with path.open("rb") as file:
            if path.stat().st_size > limit:
                raise _too_large(limit, remarks)
            content = Content(chunks_of(file), limit, remarks)
        if content.head.startswith(GZIP_SIGNATURE):
            with gzip.open(io.BytesIO(content.whole())) as unpacked:
                return Content(chunks_of(unpacked), limit, remarks)
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise remarks.error("the gzip file is damaged or cut short; copy it again") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise remarks.error(f"cannot be read ({reason}); check the path and its rights") from None
    return content


def chunks_of(file: IO[bytes] | io.BufferedIOBase) -> Iterator[bytes]:
    return iter(partial(file.read, CHUNK_BYTES), b"")


def _too_large(limit: int, remarks: Remarks) -> Exception:
    return remarks.error(f"holds more than {limit // 2**20} MiB, the limit; use a smaller file")
