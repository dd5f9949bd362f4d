"""Parquet files. Polars reads them, once we know that they will fit in memory.

A few kilobytes of Parquet can stand for gigabytes of rows. The file's footer states its size, but
polars does not show that, so the footer is parsed here.
"""

import io
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

import polars as pl

from arena.data.formats.frames import polars_table
from arena.data.layouts import Layout
from arena.data.layouts.choice import find_layout
from arena.data.reading import ReadOptions
from arena.data.source import check_unpacked
from arena.data.table import NESTED, Table
from arena.model.errors import InputError, check_size

#: The limit on rows is `_FEW_ROWS`, or `_ROWS_PER_BYTE` for each byte of the file if that is more.
_FEW_ROWS, _ROWS_PER_BYTE = 30_000_000, 20
#: Text is measured if it may exceed `_LITTLE_TEXT` bytes. `_USUAL_CELL` bytes a cell are exempt.
_LITTLE_TEXT, _USUAL_CELL = 2**28, 64
#: Types of value in Thrift's compact protocol. Those between byte and double are integers.
_TRUE, _BYTE, _DOUBLE, _BINARY, _LIST, _SET, _STRUCT = 1, 3, 7, 8, 9, 10, 12
#: Field numbers in Parquet's FileMetaData, RowGroup, ColumnChunk and ColumnMetaData.
_ROWS, _ROW_GROUPS, _COLUMNS, _METADATA, _PATH, _VALUES, _UNPACKED = 3, 4, 1, 3, 3, 5, 6


def recognises(data: bytes) -> bool:
    return data.startswith(b"PAR1\x15") or (data.startswith(b"PAR1") and data.endswith(b"PAR1"))


def read(data: bytes, options: ReadOptions) -> tuple[Table, Layout]:
    """The file's table, which checks the size of any columns before it gives them."""
    if not data.endswith(b"PAR1"):
        raise InputError("the Parquet file is cut short; fetch it again")
    rows, sizes = _stated_sizes(data)
    most = max(_FEW_ROWS, _ROWS_PER_BYTE * len(data))
    check_size("rows for a file of this size", rows, most, "Add up the votes for each pair.")
    # Lists that hold this much, such as embeddings, are no votes. They are never unpacked.
    unread = {name: pl.lit(NESTED) for name, (values, _) in sizes.items() if values > most}
    values = max((sizes[name][0] for name in sizes.keys() - unread), default=0)
    unpacked = sum(sizes[name][1] for name in sizes.keys() - unread)
    check_unpacked(unpacked, len(data))
    table = polars_table(pl.scan_parquet(io.BytesIO(data)).with_columns(**unread), "Parquet")
    cells = table.cells

    def checked_cells(columns: Sequence[int]) -> pl.LazyFrame:
        """Measure the text first. Repeated text is stored once, so the footer understates it."""
        if values * unpacked > _LITTLE_TEXT:
            lengths = cells(columns).select(pl.all().str.len_bytes().cast(pl.Int64).sum())
            text = sum(lengths.collect(engine="streaming").row(0))
            check_unpacked(text - _USUAL_CELL * values * len(columns), len(data))
        return cells(columns)

    table.cells = checked_cells
    return table, find_layout(table.head, options)


def _stated_sizes(data: bytes) -> tuple[int, dict[str, tuple[int, int]]]:
    """The number of rows; and for each column, its values and its bytes once unpacked."""
    length = int.from_bytes(data[-8:-4], "little")
    values, unpacked = Counter[tuple[bytes, ...]](), Counter[str]()
    try:
        footer = _read_struct(iter(data[-8 - length : -8]))
        for group in footer.get(_ROW_GROUPS, []):
            for column in (chunk[_METADATA] for chunk in group[_COLUMNS]):
                values[tuple(column[_PATH])] += column[_VALUES]
                unpacked[column[_PATH][0].decode()] += column[_UNPACKED]
        # A nested column has a path for each part. Keep the count of its largest part.
        most = {path[0].decode(): count for path, count in reversed(values.most_common())}
        return int(footer[_ROWS]), {name: (most[name], unpacked[name]) for name in most}
    except (StopIteration, LookupError, TypeError, ValueError, AttributeError, RecursionError):
        return 0, {}  # Polars then names the damage.


def _read_struct(stream: Iterator[int]) -> dict[int, Any]:
    """A Thrift struct, by field number. Each field's header has its type and its number's delta."""
    fields, number = {}, 0
    while header := next(stream):
        step, kind = divmod(header, 16)
        number = number + step if step else _read_signed(stream)
        # A boolean has no bytes of its own: its two values are two types.
        fields[number] = kind == _TRUE if kind < _BYTE else _read_value(stream, kind)
    return fields


def _read_value(stream: Iterator[int], kind: int) -> Any:
    """One Thrift value. Texts and doubles are of no use here, and stay as bytes."""
    if kind <= _BYTE:
        return next(stream)
    if kind < _DOUBLE:
        return _read_signed(stream)
    if kind in (_DOUBLE, _BINARY):
        return bytes(islice(stream, 8 if kind == _DOUBLE else _read_varint(stream)))
    if kind in (_LIST, _SET):
        length, inner = divmod(next(stream), 16)
        if length == 15:
            length = _read_varint(stream)
        return [_read_value(stream, inner) for _ in range(length)]
    if kind == _STRUCT:
        return _read_struct(stream)
    raise LookupError(kind)


def _read_varint(stream: Iterator[int]) -> int:
    """Seven bits in each byte, lowest first. The eighth says that another byte follows."""
    number = 0
    for shift in range(0, 70, 7):
        byte = next(stream)
        number |= (byte & 127) << shift
        if byte < 128:
            break
    return number


def _read_signed(stream: Iterator[int]) -> int:
    zigzag = _read_varint(stream)  # 0, 1, 2, 3 stand for 0, -1, 1, -2.
    return (zigzag >> 1) ^ -(zigzag & 1)
