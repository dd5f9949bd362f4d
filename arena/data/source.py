"""Get the bytes of a path, standard input or an open file, unpacked and within bounds."""

import gzip
import io
import os
import sys
import threading
import zlib
from pathlib import Path
from typing import Any

from arena.model.errors import InputError
from arena.model.limits import check_size

#: Bytes in a source, once it is unpacked.
MAX_BYTES = 4 * 2**30
#: Real votes shrink less than this when packed; small files may shrink by any factor.
MAX_EXPANSION, _SMALL = 200, 2**28
#: The name of the bundled votes, unless a file has that name.
SAMPLE = "sample"
_PIECE = 2**22
_MEND = "Keep only the columns that matter, or add up the votes for each pair."
_OTHER_PACKING = {b"BZh91AY": "bzip2", b"\xfd7zXZ\0": "xz", b"\x28\xb5\x2f\xfd": "zstd"}


class ReadAhead(threading.Thread):
    """A file that is read while the readers are imported, which takes about as long."""

    def __init__(self, path: str) -> None:
        super().__init__(name=path, daemon=True)
        self._found: list[bytes | BaseException] = []
        self.start()

    def run(self) -> None:
        try:
            self._found.append(source_bytes(self.name))
        except BaseException as error:
            self._found.append(error)

    def data(self) -> bytes:
        self.join()
        if isinstance(found := self._found.pop(), BaseException):
            raise found
        return found


def is_file(source: Any) -> bool:
    return isinstance(source, str | os.PathLike | ReadAhead) or callable(
        getattr(type(source), "read", None)
    )


def bundled_folder() -> Path:
    """Where the bundled scenarios and votes are: inside an installed copy, or beside a checkout."""
    package = Path(__file__).parents[1]
    installed = package / "scenario" / "bundled"
    return installed if installed.is_dir() else package.parent / "scenarios"


def _is_sample(source: Any) -> bool:
    return (
        isinstance(source, str | os.PathLike)
        and os.fspath(source) == SAMPLE
        and not os.path.isfile(source)
    )


def source_name(source: Any) -> str:
    if _is_sample(source):
        return "the bundled sample of simulated votes"
    if isinstance(source, str | os.PathLike):
        return "standard input" if source == "-" else os.fsdecode(source)
    if not is_file(source):
        return "the frame"
    return name if isinstance(name := getattr(source, "name", None), str) else "the open file"


def source_bytes(source: Any) -> bytes:
    if isinstance(source, ReadAhead):
        return source.data()
    if _is_sample(source):
        source = bundled_folder() / f"{SAMPLE}.csv"
    if source == "-":
        source = getattr(sys.stdin, "buffer", sys.stdin)
    try:
        if isinstance(source, str | os.PathLike):
            with open(source, "rb") as file:
                size = os.fstat(file.fileno()).st_size
                check_size("bytes", size, MAX_BYTES, _MEND)
                data = file.read() if size else _drained(file, MAX_BYTES)
        else:
            data = _drained(source, MAX_BYTES)
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError("no such file; check the path") from None
    except (OSError, ValueError) as error:
        raise InputError(f"cannot be read: {getattr(error, 'strerror', None) or error}") from None
    return _unpacked(data)


def check_unpacked(size: int, packed: int) -> None:
    check_size("bytes once unpacked", size, _unpacked_limit(packed), _MEND)


def _unpacked_limit(packed: int) -> int:
    return min(MAX_BYTES, max(_SMALL, MAX_EXPANSION * packed))


def _drained(stream: Any, limit: int, what: str = "bytes") -> bytes:
    gathered = io.BytesIO()
    while piece := stream.read(_PIECE):
        gathered.write(piece.encode() if isinstance(piece, str) else piece)
        check_size(what, gathered.tell(), limit, _MEND)
    return gathered.getvalue()


def _unpacked(data: bytes) -> bytes:
    for magic, packing in _OTHER_PACKING.items():
        if data.startswith(magic):
            raise InputError(f"the file is packed with {packing}; unpack it, or use gzip")
    if not data.startswith(b"\x1f\x8b"):
        return data
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as stream:
            return _drained(stream, _unpacked_limit(len(data)), "bytes once unpacked")
    except (EOFError, OSError, zlib.error) as error:
        raise InputError(
            f"the gzip file is cut short or damaged ({error}); fetch it again"
        ) from None
