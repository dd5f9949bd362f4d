"""Look through a workbook's XML before a sheet is loaded, since loading fills its whole range."""

import posixpath
import re
from collections import Counter
from collections.abc import Iterator
from typing import TYPE_CHECKING

from arena.data.patterns import pattern
from arena.data.source import check_unpacked
from arena.model.display import counted
from arena.model.errors import InputError
from arena.model.limits import check_size

if TYPE_CHECKING:
    from zipfile import ZipFile

#: The rectangle that holds a sheet's values; a small one may be as empty as it likes.
MAX_CELLS, _SMALL, _MOST_EMPTY = 100_000_000, 4_000_000, 10
_PIECE = 2**22
_TAG = rb"<(?:\w+:)?"
#: A cell that has a value: its attributes.
_FILLED = pattern(_TAG + rb"c(\s[^>]*)?(?<!/)>(?!</)")
_PLACED = pattern(rb"""\sr=["']([A-Za-z]+)([0-9]+)""")
_ROW = pattern(_TAG + rb"""row\b(?:[^>]*?\sr=["']([0-9]{1,12}))?""")
_FORMULA = pattern(_TAG + rb"f[\s>/](?:[^<]*</(?:\w+:)?f>|[^<]*)(?:<(?:\w+:)?v>([^<]*))?")
_SHARED = pattern(rb"""t=["']s["'][^>]*>\s*<(?:\w+:)?v>([0-9]+)""")
_MEND = "Delete the stray cells far from the table."


def sheet_paths(archive: "ZipFile") -> dict[str, str]:
    """From each sheet's name to its member of the archive."""
    from xml.etree.ElementTree import ParseError, fromstring

    members = {name.lower(): name for name in archive.namelist()}
    try:
        links = fromstring(archive.read(members["xl/_rels/workbook.xml.rels"]))
        book = fromstring(archive.read(members["xl/workbook.xml"]))
        targets = {link.get("Id"): link.get("Target", "") for link in links}
        paths = {}
        for sheet in book.iterfind("{*}sheets/{*}sheet"):
            link = next((value for key, value in sheet.items() if key.endswith("}id")), None)
            target = targets.get(link, "").lstrip("/").removeprefix("xl/")
            paths[sheet.get("name", "")] = members.get(
                posixpath.normpath(f"xl/{target}").lower(), ""
            )
    except (KeyError, ParseError):
        raise InputError("the workbook is damaged, or is not xlsx; save it again as xlsx") from None
    return paths


def _pieces(archive: "ZipFile", member: str) -> Iterator[bytes]:
    """The XML, in pieces that end where a row ends."""
    rest = b""
    with archive.open(member) as part:
        while piece := part.read(_PIECE):
            end = piece.rfind(b"row>") + 4
            if end < 4:
                rest += piece
                continue
            yield rest + piece[:end]
            rest = piece[end:]
    yield rest


def _column_number(letters: bytes) -> int:
    return sum(
        (letter - 64) * 26**power for power, letter in enumerate(reversed(letters.upper()[:9]))
    )


def checked_sheet(archive: "ZipFile", member: str, packed: int) -> list[str]:
    """Refuse a sheet that would fill the memory, and warn of formulas that have no results.

    The sheet's own ``dimension`` tag may be missing or wrong, so the cells are measured.
    """
    cells = height = width = formulas = 0
    calculated, letters = False, set[bytes]()
    for piece in _pieces(archive, member):
        filled = _FILLED.findall(piece)
        placed = _PLACED.findall(b"".join(filled))
        cells += len(filled)
        letters.update(column for column, _ in placed)
        height = max([height, *(int(row[:12]) for row in {row for _, row in placed})])
        if len(placed) < len(filled):  # Such cells follow on from the one before.
            for number in _ROW.findall(piece):
                height = max(height + 1, int(number or 0))
            width = max(
                width, *(len(re.findall(_TAG + rb"c[\s>/]", row)) for row in piece.split(b"row>"))
            )
        if b"f>" in piece:
            results = _FORMULA.findall(piece)
            formulas += len(results)
            calculated = calculated or bool({*results} - {b"", b"0"})
    width += max(map(_column_number, letters), default=0)
    most = min(MAX_CELLS, max(_SMALL, _MOST_EMPTY * cells))
    check_size("cells in a sheet", width * height, most, _MEND)
    _check_shared_text(archive, member, cells, packed)
    if not formulas or calculated:
        return []
    return [
        f"the sheet has {counted(formulas, 'formula')}, and none has a result other than 0: they "
        "may never have been calculated. Open the workbook in a spreadsheet and save it again"
    ]


def _check_shared_text(archive: "ZipFile", member: str, cells: int, packed: int) -> None:
    """One long text that many cells share is stored once, but is loaded for each."""
    shared = next((n for n in archive.namelist() if n.lower().endswith("sharedstrings.xml")), None)
    if shared is None or archive.getinfo(shared).file_size * cells < 2**28:
        return
    sizes = [len(text) for text in re.split(_TAG + rb"si[\s>/]", archive.read(shared))[1:]]
    if max(sizes, default=0) * cells >= 2**28:
        uses = Counter(n for piece in _pieces(archive, member) for n in _SHARED.findall(piece))
        text = sum(sizes[int(n)] * times for n, times in uses.items() if int(n[:12]) < len(sizes))
        check_unpacked(text, packed)
