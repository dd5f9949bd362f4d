"""JSON and JSON Lines: a run of records, or one document that holds a table."""

import io
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import islice
from typing import Any

import polars as pl

from arena.data.columns.roles import NoLayoutError, UnsureBallotsError
from arena.data.formats.header_row import grid_table
from arena.data.formats.json_documents import inner_keys, inner_records, record_lists
from arena.data.formats.json_values import Path, json_values, line_at, name_of, paths_in, text_at
from arena.data.layouts.choice import find_layout
from arena.data.layouts.layout import Layout
from arena.data.options import ReadOptions
from arena.data.patterns import pattern
from arena.data.tables.table import MAX_COLUMNS, SAMPLE_ROWS, Head, Table, cell_text
from arena.model.errors import InputError
from arena.model.limits import check_size

_START = pattern(rb'\s*(?:\{\s*["}]|\[\s*[\[{\]"]|[\[{]\s*\Z)')
_LOOK = 2**20
#: Values of a few bytes each take far more than that in memory.
_MOST_TINY_VALUES = 10_000_000
#: Keys that change the totals, and that a writer may leave out of most records.
_SPARSE_KEYS = ("count", "ties", "tie", "draw")


def recognises(data: bytes) -> bool:
    return bool(_START.match(data))


def read(data: bytes, options: ReadOptions) -> tuple[Table, Layout]:
    if len(data) > 2 * _MOST_TINY_VALUES and 5 * (commas := data.count(b",")) > len(data):
        check_size("JSON values", commas, _MOST_TINY_VALUES, "Save the table as CSV or Parquet.")
    first = _first_values(data)
    if not first:
        raise InputError("no comparisons: the JSON holds no records")
    if isinstance(first[0], list):
        return _array_table([value for _, value in json_values(data.decode())], options)
    if len(first) == 1 and data.lstrip()[:1] == b"{" and (found := _document(first[0], options)):
        return found
    table = _Records(data, first).table()
    try:
        return table, find_layout(table.head, options)
    except NoLayoutError:
        for key in inner_keys(first):
            records = [value for _, value in json_values(data.decode())]
            with suppress(NoLayoutError):
                inner = inner_records(records, key)
                return _record_table(inner, f"{table.kind} under {key!r}", options)
        raise


def _first_values(data: bytes) -> list[Any]:
    """The values in the first stretch of a long text, or else in the whole."""
    values: list[Any] = []
    if len(data) > _LOOK:
        try:
            values.extend(value for _, value in json_values(data[:_LOOK].decode(errors="ignore")))
        except InputError:
            if len(values) > 20:
                return values
    return [value for _, value in islice(json_values(data.decode()), max(SAMPLE_ROWS, _LOOK // 8))]


def _paths(records: Iterable[Any]) -> list[Path]:
    paths = dict.fromkeys(
        path for record in records if isinstance(record, dict) for path in paths_in(record)
    )
    check_size("keys", len(paths), MAX_COLUMNS)
    parents = {path[:end] for path in paths for end in range(1, len(path))}
    return [path for path in paths if path not in parents]


def _head(paths: list[Path], records: Sequence[Any]) -> Head:
    rows = [[text_at(record, path) for path in paths] for record in records[:SAMPLE_ROWS]]
    return Head.of_rows([cell_text(name_of(path)) for path in paths], rows)


def _cells(records: Iterable[Any], paths: list[Path], wanted: Sequence[int]) -> pl.LazyFrame:
    rows = [[text_at(record, paths[at]) for at in wanted] for record in records]
    return pl.LazyFrame(rows, {str(at): pl.String for at in wanted}, orient="row")


class _Records:
    """An array or a run of objects. Polars parses it; Python steps in where polars balks."""

    def __init__(self, data: bytes, first: list[Any]) -> None:
        self.data, self.first, self.paths = data, first, _paths(first)
        self.is_array = data[:_LOOK].lstrip().startswith(b"[")
        seen = {key for path in self.paths for key in path}
        self.paths += [
            (key,)
            for key in _SPARSE_KEYS
            if key not in seen and len(data) > _LOOK and f'"{key}":'.encode() in data
        ]

    def table(self) -> Table:
        kind = "JSON" if self.is_array else "JSON Lines"
        return Table(kind, _head(self.paths, self.first), self._cells, self._place)

    def _place(self, row: int) -> str:
        text = self.data.decode()
        offset, _ = next(islice(json_values(text), row, None))
        return f"line {line_at(text, offset)}" + f", record {row + 1}" * self.is_array

    def _objects(self) -> Iterator[dict[str, Any]]:
        for row, (_, value) in enumerate(json_values(self.data.decode())):
            if not isinstance(value, dict):
                raise InputError(f"{self._place(row)}: expected an object, not {value!r:.40}")
            yield value

    def _cells(self, wanted: Sequence[int]) -> pl.LazyFrame:
        if len(self.data) > _LOOK:
            try:
                return self._parsed(wanted).collect(engine="streaming").lazy()
            except pl.exceptions.PolarsError:
                pass  # NaN, mixed types or a fault: the slower parser reads it or names the line.
        return _cells(self._objects(), self.paths, wanted)

    def _parsed(self, wanted: Sequence[int]) -> pl.LazyFrame:
        schema = _schema([self.paths[at] for at in wanted]).to_schema()
        if self.is_array:
            records = pl.read_json(io.BytesIO(self.data), schema=schema).lazy()
        else:
            records = pl.scan_ndjson(self.data, schema=schema)
        columns = []
        for at in wanted:
            column = pl.nth(list(schema).index(str(self.paths[at][0])))
            for key in self.paths[at][1:]:
                if isinstance(key, int):
                    column = column.list.get(key, null_on_oob=True)
                else:
                    column = column.struct.field(key)
            columns.append(column.alias(str(at)))
        return records.select(columns)


def _schema(paths: list[Path]) -> Any:
    if () in paths:
        return pl.String
    if all(isinstance(path[0], int) for path in paths):
        return pl.List(_schema([path[1:] for path in paths]))
    below = {str(key): [path[1:] for path in paths if path[0] == key] for key, *_ in paths}
    return pl.Struct({key: _schema(rest or [()]) for key, rest in below.items()})


def _array_table(rows: list[Any], options: ReadOptions) -> tuple[Table, Layout]:
    for number, row in enumerate(rows):
        if not isinstance(row, list) or len(row) != len(rows[0]):
            raise InputError(f"row {number + 1}: expected an array as long as the first")
    columns = enumerate(zip(*rows, strict=True))
    cells = pl.DataFrame({str(at): list(map(cell_text, column)) for at, column in columns})
    return grid_table(cells, "JSON", options)


def _record_table(records: list[Any], kind: str, options: ReadOptions) -> tuple[Table, Layout]:
    if isinstance(records[0], list):
        return _array_table(records, options)
    for number, record in enumerate(records):
        if not isinstance(record, dict):
            raise InputError(f"record {number + 1}: expected an object, not {record!r:.40}")
    paths = _paths(records)
    table = Table(
        kind,
        _head(paths, records),
        lambda wanted: _cells(records, paths, wanted),
        lambda row: f"record {row + 1}",
    )
    return table, find_layout(table.head, options)


def _document(document: Any, options: ReadOptions) -> tuple[Table, Layout] | None:
    """The one table inside an object; None if the object may itself be a record."""
    found, refusals = {}, []
    for where, records in record_lists(document):
        try:
            found[where] = _record_table(records, f"JSON{where}", options)
        except (NoLayoutError, UnsureBallotsError) as refusal:
            refusals.append(refusal)
    # A list of standings beside the games could pass for a table of tasks.
    found = {where: each for where, each in found.items() if not each[1].has_ballots} or found
    if len(found) > 1:
        places = " and".join(list(found)[:3])
        raise InputError(f"there are comparisons{places}; save one list as a file of its own")
    if refusals and not found and all(isinstance(v, list | dict) for v in document.values()):
        raise refusals[0]
    return next(iter(found.values()), None)
