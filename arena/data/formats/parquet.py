"""Parquet files."""

import io
from collections.abc import Sequence

import polars as pl

from arena.data.formats.frames import polars_table
from arena.data.formats.parquet_footer import stated_size
from arena.data.layouts.choice import find_layout
from arena.data.layouts.layout import Layout
from arena.data.options import ReadOptions
from arena.data.source import check_unpacked
from arena.data.tables.table import Table
from arena.model.errors import InputError
from arena.model.limits import check_size

_FEW_ROWS, _ROWS_TO_A_BYTE = 30_000_000, 20
_LITTLE_TEXT, _USUAL_CELL = 2**28, 64


def recognises(data: bytes) -> bool:
    return data.startswith(b"PAR1\x15") or (data.startswith(b"PAR1") and data.endswith(b"PAR1"))


def read(data: bytes, options: ReadOptions) -> tuple[Table, Layout]:
    if not data.endswith(b"PAR1"):
        raise InputError("the Parquet file is cut short; fetch it again")
    values, unpacked = stated_size(data)
    check_unpacked(unpacked, len(data))
    most = max(_FEW_ROWS, _ROWS_TO_A_BYTE * len(data))
    check_size("rows for a file of this size", values, most, "Add up the votes for each pair.")
    table = polars_table(pl.scan_parquet(io.BytesIO(data)), "Parquet")
    cells = table.cells

    def measured(columns: Sequence[int]) -> pl.LazyFrame:
        """A text that many rows repeat is stored once, so the footer does not show its cost."""
        if values * unpacked > _LITTLE_TEXT:
            sizes = cells(columns).select(pl.all().str.len_bytes().cast(pl.Int64).sum())
            text = sum(sizes.collect(engine="streaming").row(0)) - _USUAL_CELL * values * len(
                columns
            )
            check_unpacked(text, len(data))
        return cells(columns)

    table.cells = measured
    return table, find_layout(table.head, options)
