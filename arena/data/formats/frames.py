"""Pandas and polars frames, whose typed columns are turned into text like that of a CSV file."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import polars as pl

from arena.data.table import (
    LIST_NAMES,
    MAX_COLUMNS,
    NESTED,
    SAMPLE_ROWS,
    Head,
    Table,
    cell_text,
    cells_of,
    sample_rows,
)
from arena.model.errors import InputError, check_size

#: The start of a long text is enough to tell that it is no name.
_SAMPLED_LETTERS = 2000


def frame_table(frame: Any) -> Table:
    if isinstance(frame, pl.DataFrame | pl.LazyFrame):
        return polars_table(frame.lazy(), "a polars frame")
    if hasattr(frame, "iloc") and hasattr(frame, "columns"):
        return _pandas_table(frame)
    raise InputError(
        f"cannot load a {type(frame).__name__}; give a path or a pandas or polars frame, "
        "or use ComparisonGraph.from_pairs or from_matrix"
    )


def _place(row: int) -> str:
    return f"row {row + 1}"


def polars_table(frame: pl.LazyFrame, kind: str) -> Table:
    """The table in a lazy frame. Only its first rows are read now."""
    columns = [
        column
        for at, (name, dtype) in enumerate(frame.collect_schema().items())
        for column in _polars_text(frame, name, pl.nth(at), dtype)
    ]
    check_size("columns", len(columns), MAX_COLUMNS)

    def cells(wanted: Sequence[int]) -> pl.LazyFrame:
        return frame.select(columns[at][1].alias(str(at)) for at in wanted)

    first = cells(range(len(columns))).head(sample_rows(len(columns)))
    sample = first.select(pl.all().str.slice(0, _SAMPLED_LETTERS)).fill_null("").collect()
    return Table(kind, Head.of_rows([name for name, _ in columns], sample.rows()), cells, _place)


def _polars_text(
    frame: pl.LazyFrame, name: str, column: pl.Expr, dtype: Any
) -> Iterator[tuple[str, pl.Expr]]:
    """A column's name and its text; or those of a nested column's parts, under dotted names."""
    if isinstance(dtype, pl.Struct):
        for field in dtype.fields:
            part = column.struct.field(field.name)
            yield from _polars_text(frame, f"{name}.{field.name}", part, field.dtype)
    elif isinstance(dtype, pl.List | pl.Array) and re.fullmatch(LIST_NAMES, name):
        column = column.arr.to_list() if isinstance(dtype, pl.Array) else column
        longest = frame.select(column.list.len().max()).collect().item() or 0
        check_size(f"entries in {name}", longest, MAX_COLUMNS)
        for at in range(longest):
            part = column.list.get(at, null_on_oob=True)
            yield from _polars_text(frame, f"{name}.{at + 1}", part, dtype.inner)
    elif dtype.is_float():
        yield name, column.fill_nan(None).cast(pl.String).str.strip_suffix(".0")
    elif dtype.is_nested() or dtype in (pl.Object, pl.Duration):
        yield name, pl.when(column.is_not_null()).then(pl.lit(NESTED))
    else:
        yield name, column.cast(pl.String, strict=dtype != pl.Binary)


def _pandas_table(frame: Any) -> Table:
    """The table in a pandas frame. A named index, or that of a matrix, counts as a column."""
    labels, index = list(frame.columns), frame.index
    levels = (label if isinstance(label, tuple) else [label] for label in labels)
    names = [".".join(filter(None, map(cell_text, parts))) for parts in levels]
    named = [(name, frame.iloc[:, at]) for at, name in enumerate(names)]
    if index.nlevels == 1 and len(index) == len(names) and {*map(cell_text, index)} == {*names}:
        named.insert(0, ("", index.to_series()))
    else:
        for level, name in enumerate(index.names):
            if name is not None and name not in labels:
                named.append((cell_text(name), index.get_level_values(level).to_series()))
    opened = [part for name, column in named for part in _pandas_parts(name, column)]
    sample = [_pandas_text(column.iloc[:SAMPLE_ROWS]).to_list() for _, column in opened]
    head = Head.of_rows([name for name, _ in opened], list(zip(*sample, strict=True)))
    return Table("a pandas frame", head, cells_of(lambda at: _pandas_text(opened[at][1])), _place)


def _pandas_parts(name: str, column: Any) -> list[tuple[str, Any]]:
    """The column itself; or, for lists of sides, scores or ranks, a column for each position."""
    first = column.dropna().iloc[:1].tolist() if re.fullmatch(LIST_NAMES, name) else []
    if not first or not isinstance(first[0], list | tuple | np.ndarray):
        return [(name, column)]
    longest = int(column.str.len().max())
    check_size(f"entries in {name}", longest, MAX_COLUMNS)
    return [(f"{name}.{at + 1}", column.str[at]) for at in range(longest)]


def _pandas_text(column: Any) -> pl.Series:
    """A column as text. Converting its distinct values needs no pyarrow, and allows mixed types."""
    if column.dtype.kind == "M":
        moments = column.dt.tz_convert(None) if column.dt.tz else column
        text = pl.Series(moments.to_numpy().astype("datetime64[us]")).cast(pl.String)
        return text.str.strip_suffix(".000000").fill_null("")
    try:
        codes, values = column.factorize()
    except TypeError:  # Lists and dictionaries cannot be hashed.
        codes, values = column.map(cell_text).factorize()
    texts = pl.Series(["", *map(cell_text, values.tolist())], dtype=pl.String)
    return texts.gather(codes + 1)  # A missing value has the code -1.
