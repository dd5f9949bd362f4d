"""Find the records and cells of delimited text, minding its quotes."""

import re
from collections.abc import Iterator

import attrs
import numpy as np

from arena.model.arrays import Ints
from arena.model.errors import InputError

_QUOTE, _NEWLINE, _RETURN = b'"\n\r'
_PIECE = 2**18
_QUOTED = rb' *+"((?:[^"]++|"")*+)" *+(?=SEP|\r*\n|\r?\Z)'


@attrs.frozen
class Records:
    """For each record, the offset of its end and its number of cells."""

    ends: Ints
    widths: Ints

    @property
    def starts(self) -> Ints:
        return np.concatenate(([0], self.ends[:-1] + 1))

    def start(self, record: int) -> int:
        return int(self.ends[record - 1]) + 1 if record else 0


def _pattern(template: bytes, separator: str) -> re.Pattern[bytes]:
    return re.compile(template.replace(b"SEP", re.escape(separator.encode())))


def split_rows(
    data: bytes, separator: str, start: int = 0, most: int = 2**30
) -> Iterator[tuple[int, list[str]]]:
    """Each record's offset and cells, one at a time: for looking at a few.

    A record with more than ``most`` cells is cut short, and is the last.
    """
    cell = _pattern(rb"(?:" + _QUOTED + rb"|([^SEP\n]*))(SEP|\r*\n?)", separator)
    while start < len(data):
        end = data.find(b"\n", start) + 1 or len(data)
        if data.find(b'"', start, end) < 0:
            cells = data[start:end].decode().rstrip("\r\n").split(separator, most)
        else:
            cells = []
            for found in cell.finditer(data, start):
                quoted, plain, after = found.groups()
                cells.append(
                    (
                        plain.rstrip(b"\r") if quoted is None else quoted.replace(b'""', b'"')
                    ).decode()
                )
                if after != separator.encode() or len(cells) > most:
                    end = found.end()
                    break
        yield start, cells[:most]
        if len(cells) > most:
            return
        start = end


def count_separators(data: bytes, separator: str) -> int:
    text, mark = np.frombuffer(data, np.uint8), ord(separator)
    pieces = (text[start : start + _PIECE] for start in range(0, len(text), _PIECE))
    return sum(int(np.count_nonzero(piece == mark)) for piece in pieces)


def survey(data: bytes, separator: str) -> Records | None:
    """Measure every record, or return None if some quote is not where CSV puts one."""
    text, mark = np.frombuffer(data, np.uint8), ord(separator)
    borders = np.zeros(256, np.bool_)
    borders[[mark, _NEWLINE, _QUOTE]] = True
    ends, totals, cells, within = [], [], 0, False
    for start in range(0, len(text), _PIECE):
        piece = text[start : start + _PIECE]
        at = start + np.flatnonzero((piece == mark) | (piece == _NEWLINE) | (piece == _QUOTE))
        quotes = text[at] == _QUOTE
        if within or quotes.any():
            inside = np.logical_xor.accumulate(quotes) ^ within
            opening, closing = at[quotes & inside], at[quotes & ~inside]
            after = text[closing[closing < len(text) - 1] + 1]
            if not borders[text[opening[opening > 0] - 1]].all():
                return None
            if not (borders[after] | (after == _RETURN)).all():
                return None
            within = bool(inside[-1]) if len(inside) else within
            at = at[~(quotes | inside)]
        breaks = np.flatnonzero(text[at] == _NEWLINE)
        ends.append(at[breaks])
        totals.append(cells + breaks + 1)
        cells += len(at)
    if within:
        return None
    if not data.endswith(b"\n"):
        ends.append(np.array([len(data)]))
        totals.append(np.array([cells + 1]))
    running: Ints = np.concatenate([[0], *totals])
    return Records(np.concatenate(ends), running[1:] - running[:-1])


def requoted(data: bytes, separator: str, lines_above: int) -> bytes:
    """Rewrite loose quoting as strict CSV: ``a, "b"`` loses its space, and ``5" disk`` is text."""

    def strict(found: re.Match[bytes]) -> bytes:
        if found[1] is not None:
            return b'"' + found[1] + b'"'
        cell = found[0].strip()
        if cell.startswith(b'"') and cell.count(b'"') % 2:
            line = lines_above + data.count(b"\n", 0, found.start()) + 1
            raise InputError(
                f"line {line}: a quote opens and is not closed at the end of its cell; "
                "close it, or fetch the file again if it is cut short"
            )
        return b'"' + cell.replace(b'"', b'""') + b'"'

    cells = _pattern(rb"(?<![^SEP\n])(?:" + _QUOTED + rb'|[^SEP\n"]*+"[^SEP\n]*)', separator)
    return cells.sub(strict, data)
