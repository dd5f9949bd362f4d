"""Parquet files."""

import io

import polars as pl

from arena.data.formats.frames import polars_table
from arena.data.layouts.choice import find_layout
from arena.data.layouts.layout import Layout
from arena.data.options import ReadOptions
from arena.data.tables.table import Table
from arena.model.errors import InputError


def recognises(data: bytes) -> bool:
    return data.startswith(b"PAR1\x15") or (data.startswith(b"PAR1") and data.endswith(b"PAR1"))


def read(data: bytes, options: ReadOptions) -> tuple[Table, Layout]:
    if not data.endswith(b"PAR1"):
        raise InputError("the Parquet file is cut short; fetch it again")
    table = polars_table(pl.scan_parquet(io.BytesIO(data)), "Parquet")
    return table, find_layout(table.head, options)
