"""Tell a source's format from its content, and hand it to that format's reader."""

import io
from typing import Any

import attrs
import polars as pl

from arena.data.columns.roles import check_roles
from arena.data.decoding import decoded
from arena.data.formats.delimited import delimited_table
from arena.data.formats.frames import frame_table, parquet_table
from arena.data.formats.json_tables import is_json, json_table
from arena.data.formats.preflib import is_preflib, read_preflib
from arena.data.graph import votes_graph
from arena.data.layouts.choice import find_layout
from arena.data.layouts.layout import Layout
from arena.data.leftovers import suspicions
from arena.data.options import Reading, ReadOptions
from arena.data.source import is_file, source_bytes, source_name
from arena.data.tables.rows import Rows
from arena.data.tables.table import Table
from arena.model.display import counted, printable
from arena.model.errors import InputError

_BALLOT_OPTIONS = ("distinct_ballots", "unranked_last")
_TABLE_OPTIONS = ("columns", "outcomes", "header")
_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"


def read_source(source: Any, options: ReadOptions) -> Reading:
    check_roles(options.columns)
    name = source_name(source)
    try:
        reading = _read_file(source, options) if is_file(source) else _read_frame(source, options)
        graph = reading.graph
        if not graph.comparisons:
            reasons = [warning for warning in reading.warnings if warning.startswith("skipped")]
            raise InputError("; ".join(["no comparisons", *reasons]) + "; give at least one vote")
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        cause = str(error).partition("\n")[0]
        raise InputError(f"{name}: the data is damaged ({cause}); save it again") from None
    totals = (
        f"{counted(len(graph.items), 'item')}, {counted(graph.comparisons, 'comparison')} "
        f"({counted(graph.ties.sum(), 'tie')})"
    )
    description = printable(f"read {name} as {reading.description}; {totals}")
    return Reading(graph, description, reading.warnings)


def _read_frame(frame: Any, options: ReadOptions) -> Reading:
    table = frame_table(frame)
    return _read_table(table, find_layout(table.head, options), options)


def _read_file(source: Any, options: ReadOptions) -> Reading:
    data = source_bytes(source)
    if data.startswith(b"PAR1\x15") or (data.startswith(b"PAR1") and data.endswith(b"PAR1")):
        table = parquet_table(data)
        return _read_table(table, find_layout(table.head, options), options)
    if data.startswith(b"PK\x03\x04"):
        from arena.data.formats.workbook import workbook_table

        return _read_table(*workbook_table(data, options), options)
    if data.startswith(_OLD_WORKBOOK):
        raise InputError("this is a binary xls file, or has a password; save it as plain xlsx")
    text = decoded(data, "utf-8" if isinstance(source, io.TextIOBase) else options.encoding)
    data = text.data
    if not data or data.isspace():
        raise InputError("no comparisons: the file is empty")
    if is_json(data):
        reading = _read_table(*json_table(data, options), options)
    elif is_preflib(data[: 2**16]):
        reading = read_preflib(data.decode(), options)
        idle = _idle(options, (*_TABLE_OPTIONS, "sheet"), "PrefLib ballots")
        reading = attrs.evolve(reading, warnings=reading.warnings + idle)
    else:
        reading = _read_table(*delimited_table(data, options), options)
    encoding = "" if text.encoding == "utf-8" else f"{text.encoding} "
    return Reading(reading.graph, encoding + reading.description, text.warnings + reading.warnings)


def _read_table(table: Table, layout: Layout, options: ReadOptions) -> Reading:
    rows = Rows(table, layout.columns)
    votes = layout.read(rows, layout, options)
    graph = votes_graph(votes, rows, options)
    table.warnings += suspicions(graph, votes, rows, layout)
    idle = [*_BALLOT_OPTIONS]
    idle += ["outcomes"] * ("outcome" not in layout.roles)
    idle += ["sheet"] * (not table.kind.startswith("xlsx"))
    warnings = (*layout.warnings, *table.warnings, *_idle(options, tuple(idle), "this table"))
    return Reading(graph, f"{table.kind}: {votes.how}", warnings)


def _idle(options: ReadOptions, names: tuple[str, ...], what: str) -> tuple[str, ...]:
    """Warnings for options that were set and had nothing to act on."""
    usual = ReadOptions()
    return tuple(
        f"the option {name} has no effect on {what}"
        for name in names
        if getattr(options, name) != getattr(usual, name)
    )
