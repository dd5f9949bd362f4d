"""Excel workbooks: choose the sheet, then find its header as in text."""

import io
import re
import zlib
from typing import Any

import polars as pl

from arena.data.columns.roles import NoLayoutError
from arena.data.formats.header_row import grid_table
from arena.data.layouts.layout import Layout
from arena.data.options import ReadOptions
from arena.data.source import check_unpacked
from arena.data.tables.table import Table
from arena.model.errors import InputError, one_of
from arena.model.limits import check_size

#: The rectangle from a sheet's first cell to its last, which is held whole.
MAX_CELLS = 100_000_000
_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"
_EXTENT = re.compile(rb'dimension ref="[A-Z]+[0-9]+:([A-Z]{1,3})([0-9]{1,9})"')


def recognises(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", _OLD_WORKBOOK))


def read(data: bytes, options: ReadOptions) -> tuple[Table, Layout]:
    import zipfile

    import fastexcel

    if data.startswith(_OLD_WORKBOOK):
        raise InputError("this is a binary xls file, or has a password; save it as plain xlsx")
    try:
        _check_archive(data)
        book = fastexcel.read_excel(data)
        if options.sheet is not None:
            return _sheet_table(book, one_of("sheet", options.sheet, book.sheet_names), options)
        return _only_sheet(book, options)
    except (zipfile.BadZipFile, zlib.error, NotImplementedError, fastexcel.FastExcelError) as error:
        cause = str(error).partition("\n")[0]
        raise InputError(f"the workbook is cut short or damaged ({cause}); save it again") from None


def _check_archive(data: bytes) -> None:
    import zipfile

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = archive.infolist()
        if not any(member.filename.startswith("xl/") for member in members):
            raise InputError("this zip archive is not an xlsx workbook; unpack it, or save as xlsx")
        if any(member.flag_bits & 1 for member in members):
            raise InputError("the workbook has a password; save it again without one")
        check_unpacked(sum(member.file_size for member in members), len(data))
        for member in members:
            with archive.open(member) as part:
                if extent := _EXTENT.search(part.read(4096)):
                    letters = enumerate(reversed(extent[1]))
                    width = sum((letter - 64) * 26**power for power, letter in letters)
                    mend = "Delete the stray cells far from the table."
                    check_size("cells in a sheet", width * int(extent[2]), MAX_CELLS, mend)


def _only_sheet(book: Any, options: ReadOptions) -> tuple[Table, Layout]:
    found: dict[str, tuple[Table, Layout] | InputError] = {}
    refusals = []
    for name in book.sheet_names:
        try:
            found[name] = _sheet_table(book, name, options)
        except NoLayoutError as refusal:
            refusals.append(refusal)
        except InputError as doubt:
            found[name] = doubt
    if len(found) > 1:
        names = " and ".join(map(repr, found))
        raise InputError(f"the sheets {names} all hold comparisons; choose one with --sheet NAME")
    if not found:
        raise max(refusals, key=lambda refusal: len(str(refusal)), default=InputError("no sheets"))
    if isinstance(only := next(iter(found.values())), InputError):
        raise only
    return only


def _sheet_table(book: Any, name: str, options: ReadOptions) -> tuple[Table, Layout]:
    sheet = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string")
    cells = sheet.to_polars() if sheet.width else pl.DataFrame()
    try:
        return grid_table(cells, f"xlsx, sheet {name!r}", options)
    except InputError as error:
        raise type(error)(f"sheet {name!r}: {error}") from None
