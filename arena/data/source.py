"""From a source to bytes: read a path, standard input or an open file, and decode its text.

`source_bytes` reads and unpacks within the limits on size. `decoded` turns text in any encoding
into UTF-8 with no byte-order mark, which is what every text format expects.
"""

import codecs
import gzip
import io
import os
import re
import sys
import zlib
from pathlib import Path
from typing import Any

from arena.model.errors import InputError, check_size

#: The name of the bundled votes, unless a file has that name.
SAMPLE = "sample"
#: The most bytes in a source, once it is unpacked.
MAX_BYTES = 4 * 2**30
#: Real vote files unpack to under this many times their size. Any file may reach `_SMALL` bytes.
MAX_EXPANSION, _SMALL = 200, 2**28
MAX_BLANK_LINES = 5_000_000
#: How many bytes are enough to recognise an encoding or a format.
START_BYTES = 2**16
_CHUNK_BYTES = 2**22
_SHRINK_IT = "Keep only the columns that matter, or add up the votes for each pair."
_RECODE_IT = "save it again as UTF-8, or name its encoding with --encoding"
_OTHER_PACKING = {b"BZh91AY": "bzip2", b"\xfd7zXZ\0": "xz", b"\x28\xb5\x2f\xfd": "zstd"}
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CONTROL_BYTES = bytes([*range(1, 8), *range(14, 26), *range(28, 32)])
_LATIN_PAGES = ("cp1252", "cp1250", "mac_roman", "cp850")
_OTHER_PAGES = (
    *("cp1251", "koi8_r", "cp866", "cp1253", "cp1255", "cp1256", "cp874"),
    *("cp932", "euc_jp", "gb18030", "big5", "cp949"),
)
_PUNCTUATION = frozenset("\xa0–—‘’“”…€£°½×«»´·®™©")
_NON_ASCII = r"[^\0-\x7f]"
_NON_ASCII_CELL = rb'(?<![^,;\t\n"])[^,;\t\n"\x80-\xff]*+[\x80-\xff][^,;\t\r\n"]*'
#: Text whose Cyrillic words are all capitalised names or short abbreviations.
_CYRILLIC_NAMES = r"(?:[\0-\x7f]++|\b[А-ЯЁІЄЇ][а-яёієї]++\b|\b[А-Я]{1,4}\b)*+"


def source_bytes(source: Any) -> bytes:
    """All the bytes of a path, ``"-"``, ``"sample"`` or an open file, unpacked if gzipped."""
    if _is_sample(source):
        source = bundled_folder() / f"{SAMPLE}.csv"
    if source == "-":
        source = getattr(sys.stdin, "buffer", sys.stdin)
    try:
        if isinstance(source, str | os.PathLike):
            with open(source, "rb") as file:
                size = os.fstat(file.fileno()).st_size  # A pipe has a size of 0.
                check_size("bytes", size, MAX_BYTES, _SHRINK_IT)
                data = file.read() if size else _read_up_to(file, MAX_BYTES)
        else:
            data = _read_up_to(source, MAX_BYTES)
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError("no such file; check the path") from None
    except (OSError, ValueError) as error:
        raise InputError(f"cannot be read: {getattr(error, 'strerror', None) or error}") from None
    return _unpacked(data)


def is_file(source: Any) -> bool:
    """Whether a source is a path or an open file, and not a frame."""
    return isinstance(source, str | os.PathLike) or callable(getattr(type(source), "read", None))


def source_name(source: Any) -> str:
    if _is_sample(source):
        return "the bundled sample of simulated votes"
    if isinstance(source, str | os.PathLike):
        return "standard input" if source == "-" else os.fsdecode(source)
    if not is_file(source):
        return "the frame"
    name = getattr(source, "name", None)
    return name if isinstance(name, str) else "the open file"


def bundled_folder() -> Path:
    """Where the bundled scenarios and votes are: inside an installed copy, or beside a checkout."""
    package = Path(__file__).parents[1]
    installed = package / "scenario" / "bundled"
    return installed if installed.is_dir() else package.parent / "scenarios"


def _is_sample(source: Any) -> bool:
    is_path = isinstance(source, str | os.PathLike)
    return is_path and os.fspath(source) == SAMPLE and not os.path.isfile(source)


def _read_up_to(stream: Any, limit: int, what: str = "bytes") -> bytes:
    gathered = io.BytesIO()
    while chunk := stream.read(_CHUNK_BYTES):
        gathered.write(chunk.encode() if isinstance(chunk, str) else chunk)
        check_size(what, gathered.tell(), limit, _SHRINK_IT)
    return gathered.getvalue()


def _unpacked(data: bytes) -> bytes:
    """Unpack gzip, and refuse other kinds of compression by name."""
    for magic, packing in _OTHER_PACKING.items():
        if data.startswith(magic):
            raise InputError(f"the file is packed with {packing}; unpack it, or use gzip")
    if not data.startswith(b"\x1f\x8b"):
        return data
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as stream:
            return _read_up_to(stream, _unpacked_limit(len(data)), "bytes once unpacked")
    except (EOFError, OSError, zlib.error) as error:
        raise InputError(f"the file is cut short or damaged ({error}); fetch it again") from None


def check_unpacked(size: int, packed: int) -> None:
    """Refuse a file of ``packed`` bytes that would fill ``size`` bytes of memory."""
    check_size("bytes once unpacked", size, _unpacked_limit(packed), _SHRINK_IT)


def _unpacked_limit(packed: int) -> int:
    return min(MAX_BYTES, max(_SMALL, MAX_EXPANSION * packed))


def check_blank_lines(data: bytes) -> None:
    """Refuse millions of blank lines, since each costs memory. A sample of bytes estimates them."""
    stride = 1009  # A prime, so that it does not keep step with the lines.
    sample = data[::stride]
    lines, content = sample.count(b"\n"), len(sample.translate(None, b' \t\r\n,;|"'))
    if lines * stride > MAX_BLANK_LINES / 2 and content < 2 * lines:
        blank = data.count(b"\n") - content * stride // 2
        check_size("blank lines", blank, MAX_BLANK_LINES, "Remove them.")


def line_at(data: bytes, offset: int) -> int:
    """The number of the line that holds a byte, counted from 1."""
    return data.count(b"\n", 0, offset) + 1


def decoded(data: bytes, encoding: str | None) -> tuple[bytes, str, tuple[str, ...]]:
    """The text as UTF-8, the encoding that it came from, and a warning if that was a guess.

    A byte-order mark decides the encoding, then the option, then the bytes.
    """
    marked = next((name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), None)
    encoding = marked or encoding or _unmarked_utf16(data[:START_BYTES])
    warnings: tuple[str, ...] = ()
    if encoding is None:
        _refuse_binary(data)
        if data.isascii() or _is_utf8(data):
            return _tidied(data), "utf-8", ()
        encoding, warnings = _guess_encoding(data)
    try:
        data = data.decode(encoding).encode()
    except UnicodeError as error:
        line = data[: getattr(error, "start", 0)].decode(encoding, "replace").count("\n") + 1
        fault = f"the text is cut short or is not {encoding}"
        raise InputError(f"line {line}: {fault}; {_RECODE_IT}") from None
    _refuse_binary(data)
    return _tidied(data), encoding, warnings


def _tidied(data: bytes) -> bytes:
    """Remove byte-order marks, the line ends of old Macs, and the end-of-file mark of DOS."""
    if not data.isascii():
        data = data.removeprefix(codecs.BOM_UTF8)
        # Files that were joined end to end keep each one's mark, just before its header.
        data = data.replace(b"\n" + codecs.BOM_UTF8 + data[:4], b"\n" + data[:4])
    if b"\r" in data[:START_BYTES] and re.match(rb"[^\r\n]*\r+[^\r\n]", data):
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data.removesuffix(b"\x1a")


def _unmarked_utf16(start: bytes) -> str | None:
    """Latin text in UTF-16 has a zero in every other byte."""
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 5 and min(even, odd) < max(even, odd) / 10:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _refuse_binary(data: bytes) -> None:
    start, null = data[:START_BYTES], data.find(b"\0")
    if null >= 0 or len(start.translate(None, _CONTROL_BYTES)) < 0.9 * len(start) - 200:
        raise InputError(
            f"line {line_at(data, max(null, 0))}: this is binary data, not text; give a CSV, TSV, "
            "JSON, Parquet, xlsx, PGN, PrefLib, BLT or ABIF file"
        )


def _is_utf8(data: bytes) -> bool:
    decoder = codecs.getincrementaldecoder("utf-8")()  # In chunks, to hold no second copy.
    try:
        for start in range(0, len(data), _CHUNK_BYTES):
            decoder.decode(data[start : start + _CHUNK_BYTES])
        decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        return False
    return True


def _guess_encoding(data: bytes) -> tuple[str, tuple[str, ...]]:
    """Choose a code page by the first cells that are not ASCII, and warn that it is a guess."""
    offsets: dict[bytes, int] = {}
    for found in re.finditer(_NON_ASCII_CELL, data):
        offsets.setdefault(found[0][:200], found.start())
        if len(offsets) >= 500:
            break
    sample = b"\n".join(offsets)
    as_utf8 = sample.decode(errors="replace")
    if 3 * as_utf8.count("\ufffd") <= len(re.findall(_NON_ASCII, as_utf8)):
        return "utf-8", ()  # It is damaged UTF-8, which the caller refuses at its line.
    encoding = _code_page(sample)
    cell, offset = next(iter(offsets.items()))
    line = line_at(data, offset)
    if encoding is None:
        raise InputError(f"line {line}: the text is not UTF-8, and no code page fits; {_RECODE_IT}")
    example = cell.decode(encoding, "replace").strip()[:40]
    return encoding, (
        f"the text is not UTF-8 and was read as {encoding}, which gives {example!r} on line "
        f"{line}; if that is wrong, name the encoding with --encoding",
    )


def _code_page(sample: bytes) -> str | None:
    """The likeliest code page, or None if none fits.

    Letter frequencies, which charset_normalizer uses, cannot tell Latin or Cyrillic pages apart on
    a few names. Those are judged first, by whether they give well-formed words.
    """
    misfits = {page: _share_misplaced(sample.decode(page, "replace")) for page in _LATIN_PAGES}
    latin = min(misfits, key=misfits.__getitem__)
    if misfits[latin] < 0.2:
        return latin
    cyrillic = sample.decode("cp1251", "replace")
    if re.fullmatch(_CYRILLIC_NAMES, cyrillic) and not cyrillic.isupper():
        return "cp1251"
    from charset_normalizer import from_bytes

    if match := from_bytes(sample, cp_isolation=list(_OTHER_PAGES)).best():
        return match.encoding
    return latin if misfits[latin] < 1 else None


def _share_misplaced(text: str) -> float:
    """The share of non-ASCII characters that look out of place in a Latin alphabet."""
    if "\ufffd" in text:
        return 1.0
    misplaced = []
    for found in re.finditer(_NON_ASCII, text):
        letter, at = found[0], found.start()
        before, after = text[at - 1 : at], text[at + 1 : at + 2]
        if letter in _PUNCTUATION:
            misplaced.append(before.isalpha() and after.isalpha() and letter not in "’´–—\xa0·")
        else:
            crowded = not before.isascii() and not after.isascii()
            mid_word = before.islower() or (before.isalpha() and after.islower())
            is_symbol = not letter.isalpha() or letter in "ƒˆµªº"
            misplaced.append(is_symbol or crowded or (letter.isupper() and mid_word))
    return misplaced.count(True) / len(misplaced)
