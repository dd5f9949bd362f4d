"""Excel workbooks: choose the sheet, and then find its header as in a text file.

fastexcel loads the whole rectangle that holds a sheet's values, so one stray cell far away could
fill the memory. A workbook is a zip archive of XML, and a sheet's XML is measured before it loads.
"""

import io
import posixpath
import re
import zlib
from collections.abc import Callable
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
_XLS_START = b"\xd0\xcf\x11\xe0"
_TAG = r"<(?:\w+:)?"
#: In a sheet's XML: the start of a cell that has content, and the address among its attributes.
_FILLED_CELL = _TAG + r"c(?:\s[^>]*[^/>])?>(?:[^<]|<[^/])"
_ADDRESS = r"""\sr=["'](?<column>[A-Za-z]{1,9})(?<row>[0-9]{1,12})"""
_ROW, _ROW_NUMBER = _TAG + r"row[\s>/][^>]*", r"""\sr=["']([0-9]{1,12})"""
_FORMULA = _TAG + r"f[\s>/](?:[^<]*</(?:\w+:)?f>|[^<]*)(?:<(?:\w+:)?v>[^<]*)?"
_SHARED_TEXT = rf"""t=["']s["'][^>]*>\s*{_TAG}v>[0-9]{{1,12}}"""
_SHARED_ENTRY = rb"<(?:\w+:)?si[\s>/]"
SheetReader = Callable[[str], tuple[Table, Layout]]


def recognises(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", _XLS_START))


def read(data: bytes, options: ReadOptions) -> tuple[Table, Layout]:
    """The table in the sheet that the options name, or in the only one that holds comparisons."""
    import fastexcel

    def sheet_table(name: str) -> tuple[Table, Layout]:
        try:
            warnings = _check_sheet(archive, members[name], len(data)) if members.get(name) else []
            sheet = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string")
            cells = sheet.to_polars() if sheet.width else pl.DataFrame()
            table, layout = grid_table(cells, f"xlsx, sheet {name!r}", options)
        except InputError as error:
            raise located(error, f"sheet {name!r}") from None
        table.warnings += warnings
        return table, layout

    if data.startswith(_XLS_START):
        raise InputError("this is a binary xls file, or has a password; save it as plain xlsx")
    try:
        with ZipFile(io.BytesIO(data)) as archive:
            members, book = _sheet_members(archive, len(data)), fastexcel.read_excel(data)
            if options.sheet is not None:
                return sheet_table(one_of("sheet", options.sheet, book.sheet_names))
            return _only_table(book.sheet_names, sheet_table)
    except (BadZipFile, zlib.error, NotImplementedError, fastexcel.FastExcelError) as error:
        cause = str(error).partition("\n")[0]
        raise InputError(f"the workbook is cut short or damaged ({cause}); save it again") from None


def _only_table(sheets: list[str], sheet_table: SheetReader) -> tuple[Table, Layout]:
    """The table in the only sheet with comparisons. Sheets with unclear layouts count too."""
    pairs: dict[str, tuple[Table, Layout] | InputError] = {}
    ballots: dict[str, tuple[Table, Layout] | InputError] = {}
    refusals = []
    for name in sheets:
        try:
            table, layout = sheet_table(name)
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


def _sheet_members(archive: ZipFile, packed: int) -> dict[str, str]:
    """Check that the archive is a workbook that can be unpacked, and find each sheet's member."""
    from xml.etree.ElementTree import ParseError, fromstring

    members = {name.lower(): name for name in archive.namelist()}
    if not any(name.startswith("xl/") for name in members):
        raise InputError("this zip archive is not an xlsx workbook; unpack it, or save as xlsx")
    if any(member.flag_bits & 1 for member in archive.infolist()):
        raise InputError("the workbook has a password; save it again without one")
    check_unpacked(sum(member.file_size for member in archive.infolist()), packed)
    if "xl/workbook.bin" in members:  # An xlsb file has no XML to measure.
        return {}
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
    """Refuse a sheet that would fill the memory, and warn of formulas that have no results."""
    xml = pl.Series([archive.read(member).decode(errors="replace")])
    _check_rectangle(xml)
    # One long text that many cells share is stored once, but is loaded for each.
    for shared in (name for name in archive.namelist() if "sharedstrings.xml" in name.lower()):
        sizes = dict(enumerate(map(len, re.split(_SHARED_ENTRY, archive.read(shared))[1:])))
        uses = _matches(xml, _SHARED_TEXT).str.extract("([0-9]+)$").cast(pl.Int64).value_counts()
        check_unpacked(sum(sizes.get(text, 0) * cells for text, cells in uses.iter_rows()), packed)
    formulas = _matches(xml, _FORMULA)
    if not len(formulas) or formulas.str.contains("v>(?:[^0]|0.)[^<]*$").any():
        return []
    return [
        f"the sheet has {counted(len(formulas), 'formula')}, and none has a result other than 0: "
        "they may never have been calculated. Open the workbook in a spreadsheet and save it again"
    ]


def _check_rectangle(xml: pl.Series) -> None:
    """Measure a sheet by its cells, since its own ``dimension`` tag may be missing or wrong."""
    cells = _matches(xml, _FILLED_CELL).str.extract_groups(_ADDRESS).struct.unnest()
    height = max(cells["row"].drop_nulls().cast(pl.Int64).unique(), default=0)
    width = max(map(_column_number, cells["column"].drop_nulls().unique()), default=0)
    if cells["row"].has_nulls():  # A cell with no address follows the one before it.
        for number in _matches(xml, _ROW).str.extract(_ROW_NUMBER):
            height = max(height + 1, int(number or 0))
        width += max(xml.str.split("row>").explode().str.count_matches(_TAG + r"c[\s>/]"))
    most = min(MAX_CELLS, max(_FEW_CELLS, 10 * len(cells)))
    check_size("cells in a sheet", width * height, most, "Delete the cells far from the table.")


def _matches(xml: pl.Series, pattern: str) -> pl.Series:
    return xml.str.extract_all(pattern).explode().drop_nulls()


def _column_number(letters: str) -> int:
    """1 for column A, 27 for AA."""
    digits = (ord(letter) - ord("A") + 1 for letter in reversed(letters.upper()))
    return int(sum(digit * 26**power for power, digit in enumerate(digits)))
