"""Turn text in any encoding into UTF-8 with no byte-order mark, or refuse what is not text."""

import codecs
import re

import attrs

from arena.data.patterns import pattern
from arena.model.errors import InputError
from arena.model.limits import check_size

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_LATIN_PAGES = ("cp1252", "cp1250", "mac_roman", "cp850")
_OTHER_PAGES = (
    *("cp1251", "koi8_r", "cp866", "cp1253", "cp1255", "cp1256", "cp874"),
    *("cp932", "euc_jp", "gb18030", "big5", "cp949"),
)
_PUNCTUATION = frozenset("\xa0–—‘’“”…€£°½×«»´·®™©")
_CONTROLS = bytes([*range(1, 8), *range(14, 26), *range(28, 32)])
_FOREIGN_CELL = pattern(rb'(?<![^,;\t\n"])[^,;\t\n"\x80-\xff]*+[\x80-\xff][^,;\t\r\n"]*')
_FOREIGN = pattern(r"[^\0-\x7f]")
_CYRILLIC = pattern(r"(?:[\0-\x7f]++|\b[А-ЯЁІЄЇ][а-яёієї]++\b|\b[А-Я]{1,4}\b)*+")
_LOOK, _PIECE = 2**16, 2**22
MAX_BLANK_LINES = 5_000_000
_STRIDE, _NO_CONTENT = 1009, b' \t\r\n,;|"'


@attrs.frozen
class Text:
    """UTF-8 bytes, the encoding that they came from, and a warning if it was a guess."""

    data: bytes
    encoding: str
    warnings: tuple[str, ...] = ()


def decoded(data: bytes, encoding: str | None) -> Text:
    """A byte-order mark decides, then the option, then the bytes themselves."""
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    encoding = marked or encoding or _unmarked_utf16(data[:_LOOK])
    warnings: tuple[str, ...] = ()
    if encoding is None:
        _refuse_binary(data)
        if data.isascii():
            return Text(_with_plain_line_ends(data), "utf-8")
        if _is_utf8(data):
            return Text(_tidied(data), "utf-8")
        encoding, warnings = _guessed(data)
    try:
        data = data.decode(encoding).encode()
    except UnicodeError as error:
        before = data[: getattr(error, "start", 0)].decode(encoding, "replace")
        line = before.count("\n") + 1
        raise InputError(
            f"line {line}: the text is cut short or is not {encoding}; save it again as UTF-8, "
            "or name its encoding with --encoding"
        ) from None
    _refuse_binary(data)
    return Text(_tidied(data), encoding, warnings)


def check_blank_lines(data: bytes) -> None:
    """Each line costs memory, whether or not it holds anything. A sample spares sound files."""
    sample = data[::_STRIDE]
    lines, content = sample.count(b"\n"), len(sample.translate(None, _NO_CONTENT))
    if lines * _STRIDE > MAX_BLANK_LINES / 2 and content < 2 * lines:
        blank = data.count(b"\n") - content * _STRIDE // 2
        check_size("blank lines", blank, MAX_BLANK_LINES, "Remove them.")


def _tidied(data: bytes) -> bytes:
    if not data.isascii():
        data = data.removeprefix(codecs.BOM_UTF8)
        # Files that were joined end to end keep each one's mark.
        data = data.replace(b"\n" + codecs.BOM_UTF8 + data[:4], b"\n" + data[:4])
    return _with_plain_line_ends(data)


def _with_plain_line_ends(data: bytes) -> bytes:
    if b"\r" in data[:_LOOK] and re.match(rb"[^\r\n]*\r+[^\r\n]", data):
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data.removesuffix(b"\x1a")


def _unmarked_utf16(start: bytes) -> str | None:
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 5 and min(even, odd) < max(even, odd) / 10:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _refuse_binary(data: bytes) -> None:
    start, null = data[:_LOOK], data.find(b"\0")
    if null >= 0 or len(start.translate(None, _CONTROLS)) < 0.9 * len(start) - 200:
        line = data.count(b"\n", 0, max(null, 0)) + 1
        raise InputError(
            f"line {line}: this is binary data, not text; give a CSV, TSV, JSON, Parquet, xlsx, "
            "PGN, PrefLib, BLT or ABIF file"
        )


def _is_utf8(data: bytes) -> bool:
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for start in range(0, len(data), _PIECE):
            decoder.decode(data[start : start + _PIECE], start + _PIECE >= len(data))
    except UnicodeDecodeError:
        return False
    return True


def _guessed(data: bytes) -> tuple[str, tuple[str, ...]]:
    """Choose a code page by the cells that are not ASCII, and say that it is a guess."""
    cells: dict[bytes, int] = {}
    for found in _FOREIGN_CELL.finditer(data):
        cells.setdefault(found[0][:200], found.start())
        if len(cells) >= 500:
            break
    sample = b"\n".join(cells)
    as_utf8 = sample.decode(errors="replace")
    if 3 * as_utf8.count("\ufffd") <= len(_FOREIGN.findall(as_utf8)):
        return "utf-8", ()  # Damaged UTF-8, which is refused at its line.
    encoding = _code_page(sample)
    cell, offset = next(iter(cells.items()))
    line = data.count(b"\n", 0, offset) + 1
    if encoding is None:
        raise InputError(
            f"line {line}: the text is not UTF-8, and no code page fits it; save it again as "
            "UTF-8, or name its encoding with --encoding"
        )
    example = cell.decode(encoding, "replace").strip()[:40]
    return encoding, (
        f"the text is not UTF-8 and was read as {encoding}, which gives {example!r} on line "
        f"{line}; if that is wrong, name the encoding with --encoding",
    )


def _code_page(sample: bytes) -> str | None:
    # Statistics cannot tell Latin pages apart on a few names; the shape of the words can.
    flaws = {page: _flaws(sample.decode(page, "replace")) for page in _LATIN_PAGES}
    best = min(flaws, key=flaws.__getitem__)
    if flaws[best] < 0.2:
        return best
    if _CYRILLIC.fullmatch(text := sample.decode("cp1251", "replace")) and not text.isupper():
        return "cp1251"
    from charset_normalizer import from_bytes

    match = from_bytes(sample, cp_isolation=list(_OTHER_PAGES)).best()
    return match.encoding if match else best if flaws[best] < 1 else None


def _flaws(text: str) -> float:
    """The share of non-ASCII characters that look out of place in a Latin alphabet."""
    flaws, foreign = 0, list(_FOREIGN.finditer(text))
    for found in foreign:
        letter, at = found[0], found.start()
        before, after = text[at - 1 : at], text[at + 1 : at + 2]
        if letter == "\ufffd":
            return 1.0
        if letter in _PUNCTUATION:
            flaws += before.isalpha() and after.isalpha() and letter not in "’´–—\xa0·"
        else:
            crowded = not before.isascii() and not after.isascii()
            miscased = letter.isupper() and (
                before.islower() or (before.isalpha() and after.islower())
            )
            flaws += not letter.isalpha() or letter in "ƒˆµªº" or crowded or miscased
    return flaws / len(foreign)
