"""Tell a file's format from its content."""

from typing import Protocol

from arena.data.decoding import check_blank_lines, decoded
from arena.data.formats import delimited, json_tables, parquet, pgn, workbook
from arena.data.formats.ballots import abif, blt, preflib
from arena.data.formats.ballots.lines import BallotFile
from arena.data.layouts.layout import Layout
from arena.data.options import ReadOptions
from arena.data.tables.table import Table
from arena.model.errors import InputError

#: What a format gives: a table with its layout, or ballots.
Content = tuple[Table, Layout] | BallotFile


class Format(Protocol):
    """A module with these two functions."""

    def recognises(self, data: bytes) -> bool: ...

    def read(self, data: bytes, options: ReadOptions) -> Content: ...


#: The first that recognises the data reads it. Text is UTF-8 by then, and is CSV if nothing else.
BINARY_FORMATS: tuple[Format, ...] = (parquet, workbook)
TEXT_FORMATS: tuple[Format, ...] = (pgn, preflib, abif, json_tables, blt)


def file_content(
    data: bytes, encoding: str | None, options: ReadOptions
) -> tuple[Content, str, tuple[str, ...]]:
    """The content, the text's encoding, and a warning if that was a guess."""
    for form in BINARY_FORMATS:
        if form.recognises(data):
            return form.read(data, options), "utf-8", ()
    text = decoded(data, encoding)
    if not text.data or text.data.isspace():
        raise InputError("no comparisons: the file is empty")
    check_blank_lines(text.data)
    read = next((form.read for form in TEXT_FORMATS if form.recognises(text.data)), delimited.read)
    return read(text.data, options), text.encoding, text.warnings
