"""Excel workbooks: choose the sheet, and then find its header as in a text file.

fastexcel loads the whole rectangle that holds a sheet's values, so one stray cell far away could
fill the memory. A workbook is a zip archive of XML, and a sheet's XML is measured before it loads.
"""

import io
import posixpath
import re
import zlib
from collections import Counter
from collections.abc import Iterator
from zipfile import BadZipFile, ZipFile

import polars as pl

from arena.data.columns.roles import NoLayoutError, UnsureBallotsError
from arena.data.formats.header import grid_table, located
from arena.data.layouts import Layout
from arena.data.reading import ReadOptions
from arena.data.source import check_unpacked
from arena.data.table import Table
from arena.model.display import counted
from arena.model.errors import InputError, check_size, one_of

#: The most cells in a sheet's rectangle. Past `_FEW_CELLS`, a tenth of them must be filled.
MAX_CELLS, _FEW_CELLS = 100_000_000, 4_000_000
_CHUNK_BYTES, _LITTLE_TEXT = 2**22, 2**28
_XLS_START = b"\xd0\xcf\x11\xe0"
_TAG = rb"<(?:\w+:)?"
#: In a sheet's XML: the attributes of a cell with a value, and the address among them.
_FILLED_CELL, _ADDRESS = _TAG + rb"c(\s[^>]*)?(?<!/)>(?!</)", rb"""\sr=["']([A-Za-z]+)([0-9]+)"""
_ROW_NUMBER = _TAG + rb"""row\b(?:[^>]*?\sr=["']([0-9]{1,12}))?"""
_FORMULA_RESULT = _TAG + rb"f[\s>/](?:[^<]*</(?:\w+:)?f>|[^<]*)(?:<(?:\w+:)?v>([^<]*))?"
_SHARED_TEXT_NUMBER = rb"""t=["']s["'][^>]*>\s*<(?:\w+:)?v>([0-9]+)"""


def recognises(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", _XLS_START))


def read(data: bytes, options: ReadOptions) -> tuple[Table, Layout]:
    """The table in the sheet that the options name, or in the only one that holds comparisons."""
    from fastexcel import FastExcelError

    if data.startswith(_XLS_START):
        raise InputError("this is a binary xls file, or has a password; save it as plain xlsx")
    try:
        with ZipFile(io.BytesIO(data)) as archive:
            book = _Workbook(archive, data)
            if options.sheet is not None:
                return book.table(one_of("sheet", options.sheet, book.sheets), options)
            return _only_table(book, options)
    except (BadZipFile, zlib.error, NotImplementedError, FastExcelError) as error:
        cause = str(error).partition("\n")[0]
        raise InputError(f"the workbook is cut short or damaged ({cause}); save it again") from None


def _only_table(book: "_Workbook", options: ReadOptions) -> tuple[Table, Layout]:
    """Try every sheet. One that raises a question about its layout holds comparisons too."""
    pairs: dict[str, tuple[Table, Layout] | InputError] = {}
    ballots: dict[str, tuple[Table, Layout] | InputError] = {}
    refusals = []
    for name in book.sheets:
        try:
            table, layout = book.table(name, options)
            (ballots if layout.has_ballots else pairs)[name] = table, layout
        except NoLayoutError as refusal:
            refusals.append(refusal)
        except UnsureBallotsError as question:
            ballots[name] = question
        except InputError as question:
            pairs[name] = question
    found = pairs or ballots  # A sheet of standings beside the games could pass for ballots.
    if len(found) > 1:
        names = " and ".join(map(repr, found))
        raise InputError(f"the sheets {names} all hold comparisons; choose one with --sheet NAME")
    if not found:  # The longest refusal has the most advice.
        raise max(refusals, key=lambda refusal: len(str(refusal)), default=InputError("no sheets"))
    (only,) = found.values()
    if isinstance(only, InputError):
        raise only
    return only


class _Workbook:
    """An archive that is known to be a workbook, and small enough to unpack."""

    def __init__(self, archive: ZipFile, data: bytes) -> None:
        """Refuse the archive if it is not."""
        import fastexcel

        members = archive.infolist()
        if not any(member.filename.startswith("xl/") for member in members):
            raise InputError("this zip archive is not an xlsx workbook; unpack it, or save as xlsx")
        if any(member.flag_bits & 1 for member in members):
            raise InputError("the workbook has a password; save it again without one")
        check_unpacked(sum(member.file_size for member in members), len(data))
        self._archive, self._packed = archive, len(data)
        is_xlsb = "xl/workbook.bin" in archive.namelist()  # It has no XML to measure.
        self._members = {} if is_xlsb else _sheet_members(archive)
        self._reader = fastexcel.read_excel(data)
        self.sheets: list[str] = self._reader.sheet_names

    def table(self, name: str, options: ReadOptions) -> tuple[Table, Layout]:
        """Measure one sheet, load it, and find its header."""
        try:
            member = self._members.get(name)
            warnings = _check_sheet(self._archive, member, self._packed) if member else []
            sheet = self._reader.load_sheet(name, header_row=None, skip_rows=0, dtypes="string")
            cells = sheet.to_polars() if sheet.width else pl.DataFrame()
            table, layout = grid_table(cells, f"xlsx, sheet {name!r}", options)
        except InputError as error:
            raise located(error, f"sheet {name!r}") from None
        table.warnings += warnings
        return table, layout


def _sheet_members(archive: ZipFile) -> dict[str, str]:
    """From each sheet's name to its member of the archive."""
    from xml.etree.ElementTree import ParseError, fromstring

    members = {name.lower(): name for name in archive.namelist()}
    try:
        links = fromstring(archive.read(members["xl/_rels/workbook.xml.rels"]))
        book = fromstring(archive.read(members["xl/workbook.xml"]))
    except (KeyError, ParseError):
        raise InputError("the workbook is damaged, or is not xlsx; save it again as xlsx") from None
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    found = {}
    for sheet in book.iterfind("{*}sheets/{*}sheet"):
        link = next((value for key, value in sheet.items() if key.endswith("}id")), None)
        target = targets.get(link, "").lstrip("/").removeprefix("xl/")
        found[sheet.get("name", "")] = members.get(posixpath.normpath(f"xl/{target}").lower(), "")
    return found


def _check_sheet(archive: ZipFile, member: str, packed: int) -> list[str]:
    """Refuse a sheet that would fill the memory, and warn of formulas that have no results.

    The sheet's own ``dimension`` tag may be missing or wrong, so the cells are measured.
    """
    cells = height = width = formulas = 0
    calculated, columns = False, set[bytes]()
    for chunk in _whole_rows(archive, member):
        filled = re.findall(_FILLED_CELL, chunk)
        addresses = re.findall(_ADDRESS, b"".join(filled))
        cells += len(filled)
        columns.update(column for column, _ in addresses)
        height = max([height, *(int(row[:12]) for row in {row for _, row in addresses})])
        if len(addresses) < len(filled):  # A cell with no address follows the one before it.
            for number in re.findall(_ROW_NUMBER, chunk):
                height = max(height + 1, int(number or 0))
            for row in chunk.split(b"row>"):
                width = max(width, len(re.findall(_TAG + rb"c[\s>/]", row)))
        if b"f>" in chunk:
            results = re.findall(_FORMULA_RESULT, chunk)
            formulas += len(results)
            calculated = calculated or any(result not in (b"", b"0") for result in results)
    width += max(map(_column_number, columns), default=0)
    most = min(MAX_CELLS, max(_FEW_CELLS, 10 * cells))
    remedy = "Delete the stray cells far from the table."
    check_size("cells in a sheet", width * height, most, remedy)
    _check_shared_text(archive, member, cells, packed)
    if not formulas or calculated:
        return []
    return [
        f"the sheet has {counted(formulas, 'formula')}, and none has a result other than 0: they "
        "may never have been calculated. Open the workbook in a spreadsheet and save it again"
    ]


def _check_shared_text(archive: ZipFile, member: str, cells: int, packed: int) -> None:
    """One long text that many cells share is stored once, but is loaded for each."""
    shared = [name for name in archive.namelist() if name.lower().endswith("sharedstrings.xml")]
    if not shared or archive.getinfo(shared[0]).file_size * cells < _LITTLE_TEXT:
        return
    sizes = [len(text) for text in re.split(_TAG + rb"si[\s>/]", archive.read(shared[0]))[1:]]
    if max(sizes, default=0) * cells >= _LITTLE_TEXT:
        uses: Counter[int] = Counter()
        for chunk in _whole_rows(archive, member):
            uses.update(int(number[:12]) for number in re.findall(_SHARED_TEXT_NUMBER, chunk))
        check_unpacked(sum(size * uses[number] for number, size in enumerate(sizes)), packed)


def _whole_rows(archive: ZipFile, member: str) -> Iterator[bytes]:
    """A sheet's XML, in chunks that end where a row ends."""
    rest = b""
    with archive.open(member) as stream:
        while chunk := stream.read(_CHUNK_BYTES):
            rows, row_end, unfinished = chunk.rpartition(b"row>")
            if row_end:
                yield rest + rows + row_end
                rest = b""
            rest += unfinished
    yield rest


def _column_number(letters: bytes) -> int:
    """1 for column A, 27 for AA."""
    number = 0
    for letter in letters.upper()[:9]:
        number = 26 * number + letter - ord("A") + 1
    return number
