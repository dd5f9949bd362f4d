"""JSON and JSON Lines: a run or an array of records, or one document that holds a table.

A *record* is an object that becomes a row. Its nested fields become columns with dotted names, such
as ``model_a.name``; the *path* of a column is the keys and list positions that lead to it.
"""

import io
import json
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from itertools import islice
from typing import Any

import polars as pl

from arena.data.columns.roles import NoLayoutError, UnsureBallotsError
from arena.data.formats.header import grid_table
from arena.data.layouts import Layout
from arena.data.layouts.choice import find_layout
from arena.data.reading import ReadOptions
from arena.data.table import LIST_NAMES, MAX_COLUMNS, SAMPLE_ROWS, Head, Table, cell_text
from arena.model.errors import InputError, check_size

Path = tuple[str | int, ...]

_START = rb'\s*(?:\{\s*["}]|\[\s*[\[{\]"]|[\[{]\s*\Z)'
_SPACE, _ARRAY_OF_ROWS = re.compile(r"[ \t\r\n]*"), re.compile(r"\s*\[\s*[\[{\]]")
#: The columns are found in this many bytes. Only a longer file is handed to polars.
_SAMPLE_BYTES = 2**20
#: Values of a few bytes each take far more than that in memory.
_MOST_TINY_VALUES = 10_000_000
_DEEPEST_FIELD = 4
#: Keys that change the totals, but may be so rare that the sample has none of them.
_SPARSE_KEYS = ("count", "ties", "tie", "draw")
#: The keys under which a group, such as a round or a race, holds its own records, and its name.
_INNER_KEYS = (
    *("matches", "games", "results", "votes", "comparisons", "battles"),
    *("answers", "completions", "responses"),
)
_GROUP_NAMES = ("name", "race", "event", "title")


def recognises(data: bytes) -> bool:
    return bool(re.match(_START, data))


def read(data: bytes, options: ReadOptions) -> tuple[Table, Layout]:
    """Try the text as arrays of cells, as one document, as records, and as groups of records."""
    if len(data) > 2 * _MOST_TINY_VALUES and 5 * (commas := data.count(b",")) > len(data):
        check_size("JSON values", commas, _MOST_TINY_VALUES, "Save the table as CSV or Parquet.")
    sample = _sampled_values(data)
    first = sample or list(islice(_values(data), _SAMPLE_BYTES // 8))
    if not first:
        raise InputError("no comparisons: the JSON holds no records")
    if isinstance(first[0], list):
        return _array_table(list(_values(data)), options)
    is_one_object = len(first) == 1 and data.lstrip().startswith(b"{")
    if is_one_object and (found := _document_table(first[0], options)):
        return found
    table = _RecordFile(data, first, len(sample))
    try:
        return table, find_layout(table.head, options)
    except NoLayoutError:
        for key in _inner_keys(first):
            with suppress(NoLayoutError):
                records = _inner_records(list(_values(data)), key)
                return _record_table(records, f"{table.kind} under {key!r}", options)
        raise


def _sampled_values(data: bytes) -> list[Any]:
    """The values at the start of a long text, if they are enough to show its columns."""
    values = []
    if len(data) > _SAMPLE_BYTES:
        with suppress(InputError):  # The sample ends in the middle of a value.
            for _, value in _walk(data[:_SAMPLE_BYTES].decode(errors="ignore")):
                values.append(value)
    return values if len(values) > 20 else []


def _values(data: bytes) -> Iterator[Any]:
    return (value for _, value in _walk(data.decode()))


def _walk(text: str) -> Iterator[tuple[int, Any]]:
    """Each element of a top-level array, or each of a run of values, with its offset."""
    decode, at = json.JSONDecoder().raw_decode, 0

    def skip_space(offset: int) -> int:
        return _SPACE.match(text, offset).end()  # type: ignore[union-attr]

    try:
        while (at := skip_space(at)) < len(text):
            if not _ARRAY_OF_ROWS.match(text, at):
                value, end = decode(text, at)
                yield at, value
                at = end
                continue
            at = skip_space(at + 1)
            while not text.startswith("]", at):
                value, end = decode(text, at)
                yield at, value
                at = skip_space(end)
                if text.startswith(",", at):
                    at = skip_space(at + 1)
                elif not text.startswith("]", at):
                    raise json.JSONDecodeError("Expecting ',' or ']'", text, at)
            at += 1
    except (ValueError, RecursionError) as error:
        before = text[: getattr(error, "pos", at)]
        if before.endswith("\n"):  # A broken line is noticed only at the start of the next.
            before = before.rstrip()
        line = before.count("\n") + 1
        cause = getattr(error, "msg", "a value is too long or too deeply nested")
        raise InputError(
            f"line {line}: the JSON is cut short or malformed ({cause}); mend the line, "
            "or fetch the file again"
        ) from None


class _RecordFile(Table):
    """A file of records. Polars parses a long one, and Python any that polars cannot."""

    def __init__(self, data: bytes, first: list[Any], sampled: int) -> None:
        """The ``first`` records give the columns. ``sampled`` of them are in the first megabyte."""
        self._data, self._paths, self._sampled = data, _paths(first), sampled
        self._is_array = data[:_SAMPLE_BYTES].lstrip().startswith(b"[")
        if len(data) > _SAMPLE_BYTES:
            seen = {key for path in self._paths for key in path}
            unseen = [key for key in _SPARSE_KEYS if key not in seen]
            self._paths += [(key,) for key in unseen if f'"{key}":'.encode() in data]
        kind = "JSON" if self._is_array else "JSON Lines"
        super().__init__(kind, _head(self._paths, first), self._cells, self._place)

    def _place(self, row: int) -> str:
        text = self._data[: _SAMPLE_BYTES if row < self._sampled else None].decode(errors="ignore")
        offset, _ = next(islice(_walk(text), row, None))
        line = text.count("\n", 0, offset) + 1
        return f"line {line}, record {row + 1}" if self._is_array else f"line {line}"

    def _cells(self, wanted: Sequence[int]) -> pl.LazyFrame:
        if len(self._data) > _SAMPLE_BYTES:
            # If polars fails, as on NaN or mixed types, Python reads on or names the bad line.
            with suppress(pl.exceptions.PolarsError):
                return self._parsed_by_polars(wanted).collect(engine="streaming").lazy()
        return _cells(_objects(_values(self._data), self._place), self._paths, wanted)

    def _parsed_by_polars(self, wanted: Sequence[int]) -> pl.LazyFrame:
        """Parse only the wanted fields, all as text."""
        schema = _text_schema([self._paths[at] for at in wanted]).to_schema()
        if self._is_array:
            records = pl.read_json(io.BytesIO(self._data), schema=schema).lazy()
        else:
            records = pl.scan_ndjson(self._data, schema=schema)
        columns = []
        for at in wanted:
            top, *keys = self._paths[at]
            column = pl.nth(list(schema).index(str(top)))
            for key in keys:
                if isinstance(key, int):
                    column = column.list.get(key, null_on_oob=True)
                else:
                    column = column.struct.field(key)
            columns.append(column.alias(str(at)))
        return records.select(columns)


def _text_schema(paths: list[Path]) -> Any:
    """The polars type of a value that has text at the end of each path."""
    if () in paths:
        return pl.String
    if all(isinstance(path[0], int) for path in paths):
        return pl.List(_text_schema([path[1:] for path in paths]))
    below = {str(key): [path[1:] for path in paths if path[0] == key] for key, *_ in paths}
    return pl.Struct({key: _text_schema(rest) for key, rest in below.items()})


def _objects(values: Iterable[Any], place: Callable[[int], str]) -> Iterator[dict[str, Any]]:
    for row, value in enumerate(values):
        if not isinstance(value, dict):
            raise InputError(f"{place(row)}: expected an object, not {value!r:.40}")
        yield value


def _paths(records: Iterable[Any]) -> list[Path]:
    """The columns of some records. A field that is null in one and nested in another is nested."""
    objects = (record for record in records if isinstance(record, dict))
    paths = dict.fromkeys(path for record in objects for path in _paths_in(record))
    check_size("keys", len(paths), MAX_COLUMNS)
    parents = {path[:end] for path in paths for end in range(1, len(path))}
    return [path for path in paths if path not in parents]


def _paths_in(value: Any, above: Path = ()) -> Iterator[Path]:
    """The path to each value. Only lists of sides, scores or ranks are opened."""
    if isinstance(value, dict) and len(above) <= _DEEPEST_FIELD:
        for key, inner in value.items():
            yield from _paths_in(inner, (*above, key))
    elif isinstance(value, list) and value and re.fullmatch(LIST_NAMES, _column_name(above)):
        for at, inner in enumerate(value):
            yield from _paths_in(inner, (*above, at))
    else:
        yield above


def _column_name(path: Path) -> str:
    return ".".join(key if isinstance(key, str) else str(key + 1) for key in path)


def _text_at(value: Any, path: Path) -> str:
    for key in path:
        if isinstance(key, int):
            value = value[key] if isinstance(value, list) and key < len(value) else None
        else:
            value = value.get(key) if isinstance(value, dict) else None
    return cell_text(value)


def _head(paths: list[Path], records: Sequence[Any]) -> Head:
    rows = [[_text_at(record, path) for path in paths] for record in records[:SAMPLE_ROWS]]
    return Head.of_rows([cell_text(_column_name(path)) for path in paths], rows)


def _cells(records: Iterable[Any], paths: list[Path], wanted: Sequence[int]) -> pl.LazyFrame:
    rows = [[_text_at(record, paths[at]) for at in wanted] for record in records]
    return pl.LazyFrame(rows, {str(at): pl.String for at in wanted}, orient="row")


def _array_table(rows: list[Any], options: ReadOptions) -> tuple[Table, Layout]:
    """The table whose rows are arrays of cells, as in a sheet."""
    for number, row in enumerate(rows, 1):
        if not isinstance(row, list) or len(row) != len(rows[0]):
            raise InputError(f"row {number}: expected an array as long as the first")
    columns = enumerate(zip(*rows, strict=True))
    cells = pl.DataFrame({str(at): list(map(cell_text, column)) for at, column in columns})
    return grid_table(cells, "JSON", options)


def _record_table(values: list[Any], kind: str, options: ReadOptions) -> tuple[Table, Layout]:
    """The table in a list that has been parsed already."""
    if isinstance(values[0], list):
        return _array_table(values, options)

    def place(row: int) -> str:
        return f"record {row + 1}"

    records = list(_objects(values, place))
    paths = _paths(records)
    table = Table(kind, _head(paths, records), partial(_cells, records, paths), place)
    return table, find_layout(table.head, options)


def _document_table(document: dict[str, Any], options: ReadOptions) -> tuple[Table, Layout] | None:
    """The one table inside an object, or None if the object may itself be a record."""
    found, refusals = {}, []
    for where, records in _record_lists(document):
        try:
            found[where] = _record_table(records, f"JSON{where}", options)
        except (NoLayoutError, UnsureBallotsError) as refusal:
            refusals.append(refusal)
    # A list of standings beside the games could pass for ballots, so pairs are preferred.
    places = [where for where, (_, layout) in found.items() if not layout.has_ballots] or [*found]
    if len(places) > 1:
        shown = " and".join(places[:3])
        raise InputError(f"there are comparisons{shown}; save one list as a file of its own")
    if places:
        return found[places[0]]
    if refusals and all(isinstance(value, list | dict) for value in document.values()):
        raise refusals[0]
    return None


def _record_lists(document: dict[str, Any], above: str = "") -> Iterator[tuple[str, list[Any]]]:
    """Each list in a document that may be a table, paired with words that say where it is."""
    if isinstance(document.get("columns"), list) and isinstance(document.get("data"), list):
        yield above, [document["columns"], *document["data"]]  # Pandas' "split" form.
        return
    if len(document) > 1 and (records := _as_records(document)):
        yield above, records
    for key, value in document.items():
        where = f" under {key!r}"
        if isinstance(value, dict) and not above and len(document) < 20:
            yield from _record_lists(value, where)
        elif not isinstance(value, list) or not value:
            continue
        elif key in ("ballots", "rankings") and all(map(_is_list_of_names, value)):
            yield where, [{"ranking": ballot} for ballot in value]
        elif isinstance(value[0], list | dict):
            yield where, value
            for inner in _inner_keys(value):
                yield f"{where} and {inner!r}", _inner_records(value, inner)


def _as_records(document: dict[str, Any]) -> list[Any]:
    """The records of an object whose values are all columns, or all records; otherwise none."""
    values = list(document.values())
    if all(isinstance(value, dict) and all(map(str.isdigit, value)) for value in values):
        index = dict.fromkeys(key for value in values for key in value)  # As pandas writes columns.
        values = [[value.get(key) for key in index] for value in values]
    if all(isinstance(value, list) and 0 < len(value) == len(values[0]) for value in values):
        if all(isinstance(value[0], list | dict) for value in values):
            return []
        return [dict(zip(document, row, strict=True)) for row in zip(*values, strict=True)]
    if all(isinstance(value, dict) and value.keys() == values[0].keys() for value in values):
        # The keys may be the items' names, as in a table of scores by model.
        return [value | {"": key} for key, value in document.items()]
    return []


def _is_list_of_names(value: Any) -> bool:
    return isinstance(value, list) and all(isinstance(name, str) for name in value)


def _inner_keys(groups: list[Any]) -> list[str]:
    """The keys under which these groups hold records of their own."""
    if not all(isinstance(group, dict) for group in groups):
        return []
    return [
        key
        for key in _INNER_KEYS
        if all(isinstance(group.get(key, []), list) for group in groups)
        and any(isinstance(record, dict) for group in groups for record in group.get(key, []))
    ]


def _inner_records(groups: list[Any], key: str) -> list[Any]:
    """The groups' records. Each gains a last field, ``group``, unless it has one of that name."""
    records = []
    for number, group in enumerate(groups, 1):
        inner = group.get(key, []) if isinstance(group, dict) else None
        if not isinstance(inner, list):
            raise InputError(f"record {number}: expected an object with a list under {key!r}")
        names = (group[name] for name in _GROUP_NAMES if isinstance(group.get(name), str))
        label = f"{next(names, '')} #{number}".strip()
        for record in inner:
            if isinstance(record, dict):
                record.setdefault("group", label)
        records += inner
    return records
