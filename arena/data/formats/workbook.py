"""Excel workbooks: choose the sheet, then find its header as in text."""

import io
import zlib
from typing import TYPE_CHECKING

import polars as pl

from arena.data.columns.roles import NoLayoutError, UnsureBallotsError
from arena.data.formats.header_row import grid_table
from arena.data.formats.sheet_cells import checked_sheet, sheet_paths
from arena.data.layouts.layout import Layout
from arena.data.options import ReadOptions
from arena.data.source import check_unpacked
from arena.data.tables.table import Table
from arena.model.errors import InputError, one_of

if TYPE_CHECKING:
    from zipfile import ZipFile

_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"


def recognises(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", _OLD_WORKBOOK))


def read(data: bytes, options: ReadOptions) -> tuple[Table, Layout]:
    from zipfile import BadZipFile, ZipFile

    from fastexcel import FastExcelError

    if data.startswith(_OLD_WORKBOOK):
        raise InputError("this is a binary xls file, or has a password; save it as plain xlsx")
    try:
        with ZipFile(io.BytesIO(data)) as archive:
            book = _Workbook(archive, data)
            if options.sheet is not None:
                return book.table(one_of("sheet", options.sheet, book.sheets), options)
            return _only_sheet(book, options)
    except (BadZipFile, zlib.error, NotImplementedError, FastExcelError) as error:
        cause = str(error).partition("\n")[0]
        raise InputError(f"the workbook is cut short or damaged ({cause}); save it again") from None


class _Workbook:
    def __init__(self, archive: "ZipFile", data: bytes) -> None:
        import fastexcel

        members = archive.infolist()
        if not any(member.filename.startswith("xl/") for member in members):
            raise InputError("this zip archive is not an xlsx workbook; unpack it, or save as xlsx")
        if any(member.flag_bits & 1 for member in members):
            raise InputError("the workbook has a password; save it again without one")
        check_unpacked(sum(member.file_size for member in members), len(data))
        self._archive, self._packed = archive, len(data)
        is_binary = any(member.filename == "xl/workbook.bin" for member in members)
        self._paths = {} if is_binary else sheet_paths(archive)
        self._reader = fastexcel.read_excel(data)
        self.sheets: list[str] = self._reader.sheet_names

    def table(self, name: str, options: ReadOptions) -> tuple[Table, Layout]:
        try:
            path = self._paths.get(name)
            warnings = checked_sheet(self._archive, path, self._packed) if path else []
            sheet = self._reader.load_sheet(name, header_row=None, skip_rows=0, dtypes="string")
            cells = sheet.to_polars() if sheet.width else pl.DataFrame()
            table, layout = grid_table(cells, f"xlsx, sheet {name!r}", options)
        except InputError as error:
            raise type(error)(f"sheet {name!r}: {error}") from None
        table.warnings += warnings
        return table, layout


def _only_sheet(book: _Workbook, options: ReadOptions) -> tuple[Table, Layout]:
    found: dict[str, tuple[Table, Layout] | InputError] = {}
    refusals = []
    for name in book.sheets:
        try:
            found[name] = book.table(name, options)
        except NoLayoutError as refusal:
            refusals.append(refusal)
        except InputError as doubt:
            found[name] = doubt
    # A sheet of standings beside the games could pass for a table of tasks.
    plain = {name: each for name, each in found.items() if not _holds_ballots(each)}
    if len(found := plain or found) > 1:
        names = " and ".join(map(repr, found))
        raise InputError(f"the sheets {names} all hold comparisons; choose one with --sheet NAME")
    if not found:
        raise max(refusals, key=lambda refusal: len(str(refusal)), default=InputError("no sheets"))
    if isinstance(only := next(iter(found.values())), InputError):
        raise only
    return only


def _holds_ballots(found: tuple[Table, Layout] | InputError) -> bool:
    if isinstance(found, InputError):
        return isinstance(found, UnsureBallotsError)
    return found[1].has_ballots
