"""Tables that come with typed columns: pandas and polars frames."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import polars as pl

from arena.data.tables.table import (
    LISTS,
    MAX_COLUMNS,
    NESTED,
    SAMPLE_ROWS,
    Head,
    Table,
    cell_text,
    cells_of,
    sample_rows,
)
from arena.model.errors import InputError
from arena.model.limits import check_size

_SAMPLED_LETTERS = 2000


def _row(row: int) -> str:
    return f"row {row + 1}"


def frame_table(frame: Any) -> Table:
    if isinstance(frame, pl.DataFrame | pl.LazyFrame):
        return polars_table(frame.lazy(), "a polars frame")
    if hasattr(frame, "iloc") and hasattr(frame, "columns"):
        return _pandas_table(frame)
    raise InputError(
        f"cannot load a {type(frame).__name__}; give a path or a pandas or polars frame, "
        "or use ComparisonGraph.from_pairs or from_matrix"
    )


def _text_columns(
    frame: pl.LazyFrame, name: str, column: pl.Expr, kind: Any
) -> Iterator[tuple[str, pl.Expr]]:
    """A column as text, or the fields of a nested one under dotted names."""
    if isinstance(kind, pl.Struct):
        for field in kind.fields:
            yield from _text_columns(
                frame, f"{name}.{field.name}", column.struct.field(field.name), field.dtype
            )
    elif isinstance(kind, pl.List | pl.Array) and LISTS.fullmatch(name):
        column = column.arr.to_list() if isinstance(kind, pl.Array) else column
        longest = frame.select(column.list.len().max()).collect().item() or 0
        check_size(f"entries in {name}", longest, MAX_COLUMNS)
        for at in range(longest):
            entry = column.list.get(at, null_on_oob=True)
            yield from _text_columns(frame, f"{name}.{at + 1}", entry, kind.inner)
    elif kind.is_float():
        yield name, column.fill_nan(None).cast(pl.String).str.strip_suffix(".0")
    elif kind.is_nested() or kind in (pl.Object, pl.Duration):
        yield name, pl.when(column.is_not_null()).then(pl.lit(NESTED))
    elif kind == pl.Binary:
        yield name, column.cast(pl.String, strict=False)
    else:
        yield name, column.cast(pl.String)


def polars_table(frame: pl.LazyFrame, kind: str) -> Table:
    columns = [
        column
        for at, (name, dtype) in enumerate(frame.collect_schema().items())
        for column in _text_columns(frame, name, pl.nth(at), dtype)
    ]

    check_size("columns", len(columns), MAX_COLUMNS)

    def cells(wanted: Sequence[int]) -> pl.LazyFrame:
        return frame.select(columns[at][1].alias(str(at)) for at in wanted)

    # The start of a long text is enough to tell that it is no name.
    first = cells(range(len(columns))).head(sample_rows(len(columns)))
    sample = first.select(pl.all().str.slice(0, _SAMPLED_LETTERS)).fill_null("").collect()
    head = Head.of_rows([name for name, _ in columns], sample.rows())
    return Table(kind, head, cells, _row)


def _pandas_text(column: Any) -> pl.Series:
    """Through the distinct values, which needs no pyarrow and takes any mix of types."""
    if column.dtype.kind == "M":
        moments = column.dt.tz_convert(None) if column.dt.tz else column
        text = pl.Series(moments.to_numpy().astype("datetime64[us]")).cast(pl.String)
        return text.str.strip_suffix(".000000").fill_null("")
    try:
        codes, values = column.factorize()
    except TypeError:  # Lists and dictionaries cannot be hashed.
        codes, values = column.map(cell_text).factorize()
    texts = [cell_text(value) for value in values.tolist()]
    return pl.Series([*texts, ""], dtype=pl.String).gather(codes % (len(texts) + 1))


def _with_lists_opened(names: list[str], columns: list[Any]) -> tuple[list[str], list[Any]]:
    opened = []
    for name, column in zip(names, columns, strict=True):
        first = column.dropna().iloc[:1].tolist() if LISTS.fullmatch(name) else []
        if first and isinstance(first[0], list | tuple | np.ndarray):
            longest = int(column.str.len().max())
            check_size(f"entries in {name}", longest, MAX_COLUMNS)
            opened += [(f"{name}.{at + 1}", column.str[at]) for at in range(longest)]
        else:
            opened.append((name, column))
    return [name for name, _ in opened], [column for _, column in opened]


def _pandas_table(frame: Any) -> Table:
    labels = list(frame.columns)
    names = [
        ".".join(filter(None, map(cell_text, label if isinstance(label, tuple) else [label])))
        for label in labels
    ]
    columns = [frame.iloc[:, at] for at in range(len(names))]
    index = frame.index
    if index.nlevels == 1 and len(index) == len(names) and {*map(cell_text, index)} == {*names}:
        names, columns = ["", *names], [index.to_series(), *columns]
    else:
        for level, name in enumerate(index.names):
            if name is not None and name not in labels:
                names.append(cell_text(name))
                columns.append(index.get_level_values(level).to_series())
    names, columns = _with_lists_opened(names, columns)
    sample = [_pandas_text(column.iloc[:SAMPLE_ROWS]).to_list() for column in columns]
    head = Head.of_rows(names, list(zip(*sample, strict=True)))
    return Table("a pandas frame", head, cells_of(lambda at: _pandas_text(columns[at])), _row)
